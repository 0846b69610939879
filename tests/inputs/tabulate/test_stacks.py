"""Stacked tables and multiple CA, against the indicator matrix."""

import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, close_up_to_sign
from tests.regression import Community, check_axes, check_same, indicator, survey

FRAME, ABC = survey(), ["A", "B", "C"]
Z = indicator(FRAME, ABC)
GAPS = FRAME.assign(A=FRAME["A"].mask(FRAME.index % 7 == 0), C=FRAME["C"].mask(FRAME.index < 9))


def check_plain_ca(fit, counts):
    table = Community(counts, None, None)
    close(fit.observed, counts)
    return check_axes(fit, table.s, table.r, table.c)


def test_a_stack_is_plain_ca_of_its_tables_laid_end_to_end():
    check_plain_ca(xca.mca(FRAME, ABC), Z)
    check_plain_ca(xca.ca_wrt_model("A + B + C ~ respondent", FRAME), Z.T)
    check_plain_ca(xca.ca_wrt_model("A ~ B + C", FRAME.sort_values("A")), Z[:, :3].T @ Z[:, 3:])
    check_plain_ca(
        xca.ca_wrt_model("sex + A ~ B + C", FRAME), indicator(FRAME, ["sex", "A"]).T @ Z[:, 3:]
    )
    crossed = indicator(FRAME.assign(AB=FRAME["A"] + FRAME["B"]), ["AB", "C"])
    found = xca.ca_wrt_model("respondent ~ A:B + C", FRAME)
    close(found.eigenvalues, xca.ca(crossed).eigenvalues)


def test_a_level_is_labelled_with_its_variable():
    fit = xca.mca(FRAME, ABC)
    assert list(fit.columns.sel(level="yes").variable.values) == ["A", "B"]
    assert list(fit.column_bands.band.values) == ABC
    close(fit.column_bands.inertia, [2 / 3, 1 / 3, 3 / 3])


def test_a_table_of_counts_stacks_as_its_respondents_do():
    counted = FRAME.groupby(ABC).size()
    wanted = xca.ca_wrt_model("A + B + C ~ A + B + C", FRAME)
    for data in (counted, counted.rename("count").reset_index(), counted.to_xarray().fillna(0)):
        check_same(xca.ca_wrt_model("A + B + C ~ A + B + C", data), wanted)


@pytest.mark.parametrize("seed", range(3))
def test_the_burt_table_has_the_squares_of_the_eigenvalues(seed):
    frame = survey(seed)
    fit = xca.mca(frame, ABC, counts="w")
    burt = xca.ca_wrt_model("A + B + C ~ A + B + C", frame, counts="w")
    close(burt.eigenvalues, fit.eigenvalues**2)
    close_up_to_sign(burt.columns.standard, fit.columns.standard)
    close(burt.adjusted.to_array(), fit.adjusted.to_array())


@pytest.mark.parametrize("seed", range(3))
def test_an_mca_of_two_variables_follows_from_their_ca(seed):
    frame = survey(seed)
    fit, simple = xca.mca(frame, ["A", "C"]), xca.ca(pd.crosstab(frame["A"], frame["C"]))
    s = np.sqrt(simple.eigenvalues.values)
    close(fit.eigenvalues, [*(1 + s) / 2, 0.5, *(1 - s[::-1]) / 2])
    both = np.vstack([simple.rows.standard, simple.columns.standard])
    close_up_to_sign(fit.columns.standard[:, :2], both)
    close(fit.adjusted.eigenvalue, simple.eigenvalues)
    close(fit.adjusted.greenacre, simple.explained)


def test_a_weight_of_two_is_a_repeated_line():
    weights = 1 + np.arange(90) % 3
    options = {"supplementary": {"variable": ["sex"]}}
    fit = xca.mca(FRAME.assign(w=weights), ABC, counts="w", **options)
    repeated = xca.mca(
        FRAME.loc[FRAME.index.repeat(weights)].reset_index(drop=True), ABC, **options
    )
    check_plain_ca(fit, Z * weights[:, None])
    close(fit.columns.principal, repeated.columns.principal)
    close(fit.supplementary_columns.principal, repeated.supplementary_columns.principal)
    close(fit.correlation_ratios, repeated.correlation_ratios)
    close(fit.adjusted.to_array(), repeated.adjusted.to_array())


def test_the_order_of_lines_and_of_variables_changes_nothing():
    fit, other = xca.mca(FRAME, ABC), xca.mca(FRAME.sample(frac=1, random_state=0), ABC[::-1])
    for side in ("rows", "columns"):
        wanted, got = (getattr(f, side).principal.to_pandas() for f in (fit, other))
        close(got.loc[wanted.index], wanted)


@pytest.mark.parametrize(
    ("side", "terms", "given"),
    [("respondent(sex)", None, "sex"), ("respondent[age] | sex", "age", "sex")],
)
def test_an_mca_takes_bands_and_terms(side, terms, given):
    people = Community(Z, FRAME, None)
    s = people.kept(terms, given) @ people.s
    check_axes(xca.ca_wrt_model(f"{side} ~ A + B + C", FRAME), s, people.r, people.c)


def test_a_supplementary_level_is_at_the_mean_of_its_respondents():
    fit = xca.mca(FRAME, ABC, supplementary={"variable": ["sex"]})
    check_same(fit, xca.mca(FRAME, ABC))
    means = fit.rows.standard.to_pandas().groupby(FRAME["sex"]).mean()
    close(fit.supplementary_columns.principal, means)


def test_a_new_respondent_is_at_the_mean_of_the_levels_chosen():
    fit = xca.mca(FRAME.iloc[:87], ABC)
    wanted = Z[87:] / 3 @ fit.columns.standard.values
    aside = xca.mca(FRAME, ABC, supplementary={"respondent": [87, 88, 89]})
    close(aside.supplementary_rows.principal, wanted)
    close(fit.project_rows(FRAME.iloc[87:]).principal, wanted)
    close(fit.project_rows(FRAME.iloc[87:].astype(str)).principal, wanted)
    close(fit.project_rows(FRAME.iloc[87]).principal, wanted[:1])
    with pytest.raises(xca.DataError, match=r"variable='A', level='never'.*drop it"):
        fit.project_rows(FRAME.iloc[87:].assign(A="never"))


def test_a_missing_answer_is_an_error_that_names_the_ways_out():
    with pytest.raises(xca.DataError, match=r"'A' has 13 .*respondent=0.*'zero'.*'level'"):
        xca.mca(GAPS, ABC)


def test_a_missing_answer_can_be_a_level():
    fit = xca.mca(GAPS, ABC, missing="level")
    check_plain_ca(fit, indicator(GAPS.fillna({"A": "~", "C": 9}), ABC))
    assert list(fit.columns.sel(level="missing").variable.values) == ["A", "C"]


def test_with_missing_as_zero_each_variable_is_measured_against_those_who_answered():
    blocks = [indicator(GAPS, name) for name in ABC]
    expected = np.hstack([np.outer(z.sum(axis=1), z.sum(axis=0)) / z.sum() for z in blocks])
    table = Community(np.hstack(blocks), None, None)
    s = (table.counts - expected) / table.counts.sum() / np.sqrt(np.outer(table.r, table.c))
    check_axes(xca.mca(GAPS, ABC, missing="zero"), s, table.r, table.c)


@pytest.mark.parametrize(
    ("passive", "left_out"), [({"level": ["no"]}, [0, 3]), ({"A": ["no"], "C": [4]}, [0, 8])]
)
def test_passive_levels_count_in_the_margins_only(passive, left_out):
    table, kept = Community(Z, None, None), np.delete(np.arange(9), left_out)
    check_axes(xca.mca(FRAME, ABC, passive=passive), table.s[:, kept], table.r, table.c[kept])


@pytest.mark.parametrize(
    "call",
    [xca.Fit.test, xca.Fit.bootstrap, lambda fit: fit.decompose().test()],
    ids=["test", "bootstrap", "terms"],
)
@pytest.mark.parametrize("formula", ["respondent ~ A + B", "sex ~ A + B", "A + B ~ A + B"])
def test_multinomial_inference_refuses_a_stack(formula, call):
    if call is xca.Fit.bootstrap and formula.startswith("respondent"):
        fit = xca.ca_wrt_model(formula, FRAME)
        assert fit.bootstrap(9).to_frame().equals(fit.bootstrap(9, units="rows").to_frame())
        return
    with pytest.raises(xca.ModelError, match=r"once for every variable.*respondents"):
        call(xca.ca_wrt_model(formula, FRAME))


def test_the_levels_of_a_stack_are_no_sample():
    with pytest.raises(xca.ModelError, match="Use units='rows'"):
        xca.mca(FRAME, ABC).bootstrap(units="columns")


@pytest.mark.parametrize(
    "values",
    [range(90), [f"id{i}" for i in range(90)], FRAME["age"], np.arange(90) % 45 + 18],
    ids=["numbers", "names", "fractions", "ages"],
)
def test_identifiers_and_measurements_do_not_become_levels(values):
    with pytest.raises(xca.DataError, match=r"'odd' has .*drop=.*, or cut it"):
        xca.mca(FRAME[ABC].assign(odd=values))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("same", "one answer.*odd"),
        (pd.Categorical(["a", "b"] * 100, ["a", "b", "c"]), "unused levels of odd: 'c'"),
        (["rare"] + ["common"] * 199, r"rare.*passive=\{'odd': \['rare'\]\}"),
    ],
)
def test_a_lone_an_unused_or_a_rare_level_gets_a_notice(values, message):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", xca.XcaWarning)
        fit = xca.mca(survey(size=200)[ABC].assign(odd=values))
    assert re.search(message, " ".join(str(fit.summary()).split()))
    assert bool(caught) == ("unused" in message)


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
def test_a_bad_weight_names_its_respondent(weight):
    with pytest.raises(xca.DataError, match="respondent=5"):
        xca.mca(FRAME.assign(w=FRAME["w"].mask(FRAME.index == 5, weight)), ABC, counts="w")


@pytest.mark.parametrize("name", ["survey.csv", "survey.xlsx"])
def test_a_survey_is_read_from_a_file(tmp_path, name):
    frame = GAPS[[*ABC, "w"]]
    (frame.to_csv if name.endswith("csv") else frame.to_excel)(tmp_path / name, index=False)
    options = {"counts": "w", "missing": "level"}
    check_same(xca.mca(tmp_path / name, **options), xca.mca(frame, **options))


def test_the_indicator_matrix_is_never_dense():
    codes = np.random.default_rng(0).integers(150, size=(40_000, 3))
    frame = pd.DataFrame(codes, columns=ABC).astype("category")
    tracemalloc.start()
    try:
        fit = xca.mca(frame, n_axes=2)
        assert fit.rows.principal.shape == (40_000, 2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    close(fit.total_inertia, 149)
    assert peak < 40_000 * 450 * 8 / 4


def test_answers_that_read_alike_are_one_level():
    mixed = FRAME["C"].astype(object).where(FRAME.index < 40, FRAME["C"].astype(str))
    check_same(xca.mca(FRAME.assign(C=mixed), ABC), xca.mca(FRAME, ABC))


AGES = np.arange(200) % 70 + 18


@pytest.mark.parametrize(
    "values",
    [AGES.astype(str), ["refused", *AGES[1:]], pd.to_datetime(AGES, unit="D")],
    ids=["text", "a remark", "dates"],
)
def test_measurements_of_other_types_do_not_become_levels(values):
    with pytest.raises(xca.DataError, match=r"'odd' has .*drop=.*, or cut it"):
        xca.mca(survey(size=200)[ABC].assign(odd=values))


def test_one_new_respondent_may_skip_a_question():
    fit = xca.mca(GAPS, ABC, missing="zero")
    close(fit.project_rows(GAPS.loc[[14]]).principal, fit.rows.principal[14:15])


def test_a_new_variable_is_placed_with_the_weights_or_not_at_all():
    fit = xca.mca(FRAME, ABC, counts="w")
    wanted = xca.mca(FRAME, ABC, counts="w", supplementary={"variable": ["sex"]})
    close(
        fit.project_columns(FRAME[["sex", "w"]]).principal, wanted.supplementary_columns.principal
    )
    with pytest.raises(xca.DataError, match="'w'"):
        fit.project_columns(FRAME[["sex"]])


def test_a_respondent_who_comes_twice_is_refused():
    with pytest.raises(xca.XcaError, match="respondent"):
        xca.ca_wrt_model("respondent ~ A + B", pd.concat([FRAME, FRAME[:5]]))


def test_a_question_called_frequency_is_not_quietly_a_weight():
    formula = "respondent ~ A + B + C"
    check_plain_ca(xca.ca_wrt_model(formula, FRAME.assign(frequency=FRAME["A"])), Z)
    with pytest.raises(xca.XcaError, match=r"'frequency'.*counts=False"):
        xca.ca_wrt_model(formula, FRAME.assign(frequency=FRAME["C"]))
