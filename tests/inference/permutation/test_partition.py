from itertools import permutations

import numpy as np
import pytest

import xca
from tests.naive import close
from tests.regression import community

SITES, QUICK = community(), {"n_resamples": 99, "seed": 0}
DUNE = xca.datasets.dune()
SETS = {"a": ["x"], "b": ["g"], "c": ["z", "sqrt(z)"]}
TERMS = "x + g + z + sqrt(z)"


@pytest.mark.parametrize(
    "side", [f"site[{TERMS}]", f"site(region)[{TERMS}]", f"site[{TERMS}] | x:z"]
)
def test_the_parts_add_up_and_each_own_part_is_its_partial_fit(side):
    fit = SITES.fit(f"{side} ~ species")
    found, total = fit.partition(SETS, **QUICK).to_frame(), fit.decompose().total_inertia
    close(found["share"].iloc[:-1].sum() * total, fit.total_inertia)
    whole = fit.anova("model", **QUICK).to_frame()
    close(found["share"].sum(), whole["share"].sum())
    close(found["adjusted_share"].iloc[:-1].sum(), whole["adjusted_share"].iloc[0])
    points, _, given = side.partition("[")[0], *side.partition("|")[1:]
    for name, terms in SETS.items():
        others = [term for own in SETS.values() for term in own if term not in terms]
        conditions = " + ".join(filter(None, [given, *others]))
        own = SITES.fit(f"{points}[{' + '.join(terms)}] | {conditions} ~ species")
        line = own.anova("model", **QUICK).to_frame().iloc[0]
        close(found.loc[name], line[found.columns])


def test_the_order_of_the_sets_changes_nothing():
    fit = SITES.fit(f"site[{TERMS}] ~ species")
    frames = [fit.partition(dict(sets), **QUICK).to_frame() for sets in permutations(SETS.items())]
    first, *others = (
        frame.rename(lambda part: "".join(sorted(part))).sort_index().fillna(-1) for frame in frames
    )
    for other in others:
        close(other, first)


def test_adjusted_parts_are_those_of_varpart():
    """vegan 2.6-4, with 9,999 permutations."""
    fit = xca.ca_wrt_model("site[thickness + moisture + management] ~ species", DUNE)
    wanted = [0.0379, 0.0880, 0.1242, 0.0109, -0.0223, 0.0205, 0.0302, 0.7106]
    close(fit.partition(seed=0).to_frame()["adjusted_share"], wanted, 0.005)


def test_a_term_in_no_set_is_left_out_and_named():
    found = SITES.fit("site[x + g + z] ~ species").partition(["x", "g"], **QUICK)
    wanted = SITES.fit("site[x + g] ~ species").partition(**QUICK)
    close(found.to_frame().fillna(0), wanted.to_frame().fillna(0))
    assert "left out: z" in str(found)


def test_a_set_that_the_design_cannot_move_has_no_test():
    found = SITES.fit("site[x + g] ~ species").partition(within="g", **QUICK)
    assert found.to_frame()["p_value"].notna().tolist() == [True, False, False, False]
    assert "between='g'" in str(found)


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        (["x"], "two to four"),
        (["x", "zz"], "Did you mean 'z'"),
        ({"residual": "x", "b": "z"}, "Rename"),
    ],
)
def test_bad_sets_are_refused(sets, message):
    with pytest.raises(xca.XcaError, match=message):
        SITES.fit("site[x + z] ~ species").partition(sets)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_each_share_stands_inside_just_its_own_sets(count):
    found = SITES.fit(f"site[{TERMS}] ~ species").partition(TERMS.split(" + ")[:count], **QUICK)
    ax, shares = found.plot(adjusted=False), found.to_frame()["share"]
    assert len(ax.texts) == count + len(shares) - 1
    for text in ax.texts[count:]:
        at = ax.transData.transform(text.get_position())
        inside = [
            n for n, own in zip(found.sets, ax.patches, strict=True) if own.contains_point(at)
        ]
        figure = float(text.get_text().strip("%").replace("−", "-"))
        assert np.isclose(figure, 100 * shares[" & ".join(inside)], atol=0.051)
