"""Points that lie in sampled units: `anova` and its kin by the score test."""

import numpy as np
import pytest
import xarray as xr
from scipy import linalg

import xca
from tests.naive import close
from tests.score.naive import flipped_p

POND, WEEK = np.divmod(np.arange(40), 4)
DOSE, TERMS = 1.0 * (POND % 2), "site[week + dose + dose:week] ~ species"


def ponds(seed=0, effect=0.0, width=12):
    rng = np.random.default_rng(seed)
    own, trends = rng.normal(0, 0.4, (2, 10, width))[:, POND]
    logs = (
        2.5 + own + trends * (WEEK[:, None] - 1.5) + effect * np.outer(DOSE, rng.normal(size=width))
    )
    design = {
        "pond": POND,
        "dose": DOSE,
        "week": WEEK,
        "lake": POND // 4 % 2,
        "x": rng.normal(size=40),
    }
    table = xr.DataArray(rng.poisson(np.exp(logs)), dims=("site", "species"))
    return table.assign_coords({name: ("site", values) for name, values in design.items()})


def fit(formula=TERMS, data=None, **options):
    return xca.ca_wrt_model(formula, ponds() if data is None else data, totals="keep", **options)


def scores_of(data, tested, *conditions):
    f = data.to_numpy() / data.sum().item()
    r, c = f.sum(axis=1), f.sum(axis=0)
    given = linalg.orth(np.sqrt(r)[:, None] * np.column_stack([np.ones(40), *conditions]))
    hat = given @ given.T
    q, s = (own - hat @ own for own in (np.sqrt(r) * tested, f / np.sqrt(np.outer(r, c))))
    parts = [q * (unit == POND) for unit in range(10)]
    return np.array(parts) @ s / linalg.norm(q), np.array([x @ hat @ x / (x @ x) for x in parts])


@pytest.mark.parametrize("width", [6, 12])
@pytest.mark.parametrize("strata", [None, "lake"])
def test_each_term_has_the_p_of_its_ponds_scores(width, strata):
    data, terms = ponds(width=width), [WEEK, DOSE, DOSE * WEEK]
    found = fit(data=data, units="pond", strata=strata).anova(weights="mass")
    lakes = strata and np.arange(10) // 4 % 2
    wanted = [flipped_p(*scores_of(data, x, *terms[:k]), lakes) for k, x in enumerate(terms)]
    close(found.p_value[:3], wanted, 1e-7)
    assert "each pond as a unit" in found.notes[0] and "Permutations" not in str(found)


def test_the_nesting_says_what_the_units_are():
    said = fit("site(pond(dose)) ~ species", units="pond").anova().p_value
    nested = fit("site(pond(dose)) ~ species").anova(units="rows")
    close(nested.p_value.iloc[0], said.iloc[0])
    assert np.isnan(said.iloc[1]) and nested.p_value.iloc[1] < 0.05
    by_sites = fit("site(pond(dose)) ~ species", units="site").anova().p_value.iloc[0]
    assert by_sites < said.iloc[0] / 5
    formula = "site(pond)[week + dose:week] ~ species"
    found = fit(formula).anova(weights="mass")
    bands = np.eye(10)[POND]
    close(found.p_value.iloc[2], flipped_p(*scores_of(ponds(), DOSE * WEEK, WEEK, bands)), 1e-7)
    assert found.notes[0].endswith("gives the p of: dose:week.")


def test_a_trend_for_each_band_is_still_permuted_inside_the_bands():
    found = fit("site(pond)[week + factor(pond):week] ~ species").anova(n_resamples=19)
    assert found.p_value.iloc[2] == 0.05 and not found.notes


def test_units_of_one_point_each_are_permuted():
    assert fit(units="site").anova().to_frame().equals(fit().anova().to_frame())


def p_values(own):
    plain = own.update(formula="site ~ species")
    step = own.update(formula="site[dose] ~ species").step(1.0).to_frame()
    return [
        own.anova("margin").p_value.iloc[0],
        own.anova("model").p_value.iloc[0],
        own.anova("axis").p_value.iloc[0],
        own.partition().to_frame()["p_value"].iloc[0],
        step["p_value"].min() if len(step) else 1.0,
        plain.describe("dose").p_value.item(),
        own.test().p_value if "Sampled" in str(own) else 0.0,
    ]


def test_every_question_holds_its_level_and_finds_a_real_effect():
    formula = "site[dose + x] ~ species"
    null = [p_values(fit(formula, ponds(seed), units="pond")) for seed in range(10)]
    assert (np.median(null, axis=0) > 0.15).all()
    assert max(p_values(fit(formula, ponds(0, 2.0), units="pond"))) < 0.05


def test_step_allows_for_its_candidates():
    own = fit("site[dose + x + week] ~ species", ponds(0, 2.0), units="pond")
    close(own.step().to_frame().loc["dose", "p_value"], 3 * own.anova().p_value.iloc[0])


def test_markers_and_test_values_have_the_ponds_errors():
    plain = fit("site ~ species", units="pond")
    scores, leverages = scores_of(ponds(), DOSE)
    errors = np.sqrt((1 / (1 - leverages)) @ scores**2)
    close(plain.markers("dose").loc[1.0, "test_value"].sort_index(), scores.sum(axis=0) / errors)
    turned = scores @ (plain.columns.standard * np.sqrt(plain.columns.mass)).to_numpy()
    wanted = turned.sum(axis=0) / np.sqrt((1 / (1 - leverages)) @ turned**2)
    close(plain.describe("factor(dose)").test_value[1], wanted)


def test_a_design_of_the_call_must_respect_the_units():
    own = fit(units="pond")
    for design in ({"between": "pond"}, {"within": "pond"}, {"between": "pond", "within": "lake"}):
        close(own.anova(**design).p_value.fillna(2), fit().anova(**design).p_value.fillna(2))
    with pytest.raises(xca.XcaError, match=r"break up the fit's units.*between=\['pond'\]"):
        own.anova(within="lake")


def test_the_ellipse_of_a_mean_rests_on_the_ponds():
    def area(**options):
        ellipse = fit("site ~ species", **options).plot(color="lake", outline="mean").patches[0]
        return ellipse.width * ellipse.height

    assert area(units="pond") > 1.5 * area()
