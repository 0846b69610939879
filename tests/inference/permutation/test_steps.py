from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from tests.regression import community

DUNE, QUICK = xca.datasets.dune(), {"n_resamples": 99, "seed": 0}


def study(effect, seed=0, useless=4):
    """Counts whose logs depend on a function of the covariates a and b."""
    rng = np.random.default_rng(seed)
    names = ["a", "b", *(f"z{k}" for k in range(useless))]
    sites = pd.DataFrame(rng.normal(size=(40, len(names))), columns=names).rename_axis("site")
    counts = 1 + rng.poisson(8 * np.exp(np.outer(effect(sites), rng.normal(0, 0.3, 12))))
    return {
        "data": pd.DataFrame(counts).rename_axis(index="site", columns="species"),
        "covariates": sites,
    }


def test_the_choice_is_that_of_ordir2step():
    """vegan 2.6-4 takes the same terms."""
    fit = xca.ca_wrt_model("site[thickness + moisture + management + use] ~ species", DUNE)
    steps = fit.step(seed=0)
    assert steps.terms == ("management", "moisture")
    wanted = xca.ca_wrt_model("site[management + moisture] ~ species", DUNE)
    close(steps.fit.rows.principal, wanted.rows.principal)
    close(steps.to_frame()["share"], wanted.anova(**QUICK)["share"][:2])
    adjusted = wanted.anova("model", seed=0)["adjusted_share"]
    close(steps.to_frame()["adjusted_share"].iloc[-1], adjusted.iloc[0])
    close(steps.fit.update(n_axes=2).eigenvalues, wanted.eigenvalues[:2])


@pytest.mark.parametrize("design", [{}, {"within": "use"}, {"weights": "mass"}])
def test_one_candidate_has_the_test_of_anova(design):
    fit = xca.ca_wrt_model("site[thickness] | management ~ species", DUNE)
    close(
        fit.step(1, **design, **QUICK).to_frame()["p_value"],
        fit.anova(**design, **QUICK).p_value[:1],
    )


def test_the_best_of_many_useless_terms_is_seldom_taken():
    fits = [
        xca.ca_wrt_model("site[.] ~ species", **study(lambda s: 0 * s.a, k, 18)) for k in range(20)
    ]
    assert sum(bool(fit.step(**QUICK).terms) for fit in fits) <= 3


def test_an_interaction_waits_for_its_main_effects():
    alone = xca.ca_wrt_model("site[a * b] ~ species", **study(lambda s: s.a * s.b))
    assert alone.step(1, **QUICK).terms[:1] != ("a:b",)
    both = xca.ca_wrt_model("site[a * b] ~ species", **study(lambda s: s.a * s.b + s.a + s.b))
    assert both.step(**QUICK).terms[2] == "a:b"


def test_with_nothing_chosen_the_fit_keeps_its_conditions():
    steps = xca.ca_wrt_model("site[z0 + z1] | a ~ species", **study(lambda s: s.a)).step(**QUICK)
    assert not steps.terms and str(steps.fit.formula) == "site | a ~ species"
    assert "No term" in str(steps) and steps.to_frame().empty


def test_whole_plots_are_exchanged_and_what_varies_in_them_is_passed_over():
    options = study(lambda s: s.a.to_numpy()[::4].repeat(4))
    sites = options["covariates"]
    options["covariates"] = sites.assign(a=sites.a.to_numpy()[::4].repeat(4), plot=sites.index // 4)
    steps = xca.ca_wrt_model("site[a + b] ~ species", **options).step(between="plot", **QUICK)
    assert steps.terms == ("a",) and "does not test: b" in " ".join(str(steps).split())


@pytest.mark.parametrize("options", [{"alpha": 5}, {"n_resamples": 9}, {"side": "columns"}])
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(xca.XcaError, match=r"alpha|on the columns"):
        xca.ca_wrt_model("site[.] ~ species", DUNE).step(**options)


def test_with_one_candidate_the_p_value_is_anovas_under_either_weights():
    sites = community(4, effect=0.3)
    sizes = np.where(np.arange(24) % 4, 1, 8)[:, None]
    fit = replace(sites, counts=sites.counts * sizes).fit("site[x] ~ species")
    found = {}
    for weights in ("precision", "mass"):
        options = {"weights": weights, "n_resamples": 199, "seed": 0}
        found[weights] = fit.step(1.0, **options).to_frame()["p_value"].item()
        assert found[weights] == fit.anova(**options).p_value.iloc[0]
    assert found["precision"] != found["mass"]


def test_with_one_candidate_whole_plots_have_the_test_of_anova():
    sites = community(4, (48, 8), effect=0)
    plots = np.repeat(np.arange(12), [1, 7] * 6)
    sites = sites.assign(plot=plots, dose=np.random.default_rng(1).normal(size=12)[plots])
    fit, options = sites.fit("site[dose] ~ species"), {"between": "plot", **QUICK}
    close(fit.step(1, **options).to_frame()["p_value"], fit.anova(**options).p_value[:1])
