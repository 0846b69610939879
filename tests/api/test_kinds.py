"""Every kind of fit, by every question, by every invariant. The lines are in kinds.py."""

import contextlib
import pickle
import re
from collections import defaultdict
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import xca
from tests.api.kinds import (
    BY_POSITION,
    ELSEWHERE,
    KINDS,
    PEOPLE,
    PICTURES,
    QUESTIONS,
    RANDOM,
    SITES,
    Sides,
)
from tests.naive import close, refusal
from tests.regression import Community
from xca.export.netcdf import FORMAT_VERSION
from xca.plot import FitPlots

pytestmark = pytest.mark.filterwarnings("ignore::xca.XcaWarning")
REFUSED = "refused"
TABLES = [name for name, kind in KINDS.items() if isinstance(kind.data, Community)]


def label(entry):
    """A label that is the same for a formula and its transpose."""
    return " ~ ".join(sorted(str(entry).split(" ~ ")))


def figures(answer):
    """Any answer as {(measure, labels): number}, whichever side is called the rows."""
    if isinstance(answer, xr.Dataset):
        return {key: x for own in answer.data_vars.values() for key, x in figures(own).items()}
    if isinstance(answer, xr.DataArray):
        tags = ("" if "row" in dim or "column" in dim else dim for dim in answer.dims)
        indexes = map(answer.get_index, answer.dims)
        labels = [[f"{tag}{v}" for v in index] for tag, index in zip(tags, indexes, strict=True)]
        cells = zip(product(*labels), answer.values.ravel().tolist(), strict=True)
        # The two sides of a square table share their labels, so a pair of them has two cells.
        found = defaultdict(list)
        for own, x in cells:
            found[answer.name, *sorted(own)].append(x)
        return {(*key, k): x for key, own in found.items() for k, x in enumerate(sorted(own))}
    frame = pd.DataFrame(answer if np.ndim(answer) else [answer]).select_dtypes("number")
    lines = list(map(label, frame.index))
    return {
        (n, line): x for n in frame for line, x in zip(lines, frame[n].astype(float), strict=True)
    }


def answers(fit, sides=None):
    """Each question works, or raises an error of ours."""
    found = {}
    for name, question in QUESTIONS.items():
        try:
            found[name] = figures(question(fit, sides or Sides()))
        except xca.XcaError:
            found[name] = REFUSED
    return found


@cache
def fitted(kind):
    return KINDS[kind].fit()


@cache
def original(kind):
    return answers(fitted(kind))


def check_same(got, wanted, but=(), is_compared=lambda key: True):
    for name in (name for name in QUESTIONS if name not in but):
        if REFUSED in (got[name], wanted[name]):
            assert got[name] == wanted[name], name
            continue
        keys = [key for key in wanted[name] if key[0] not in but and is_compared(key)]
        assert {key for key in got[name] if key[0] not in but and is_compared(key)} == {*keys}, name
        mine, theirs = ([own[name][key] for key in keys] for own in (got, wanted))
        np.testing.assert_allclose(mine, theirs, rtol=1e-6, atol=1e-8, err_msg=name)


def test_every_public_member_is_in_a_line():
    asked = {name.split()[0] for name in (*QUESTIONS, *PICTURES)} | ELSEWHERE
    members = {name for name in dir(xca.Fit) if name[0] != "_"}
    assert members | {f"plot.{name}" for name in dir(FitPlots) if name[0] != "_"} == asked


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_has_an_answer_for_some_kind(question):
    def answer(kind):
        try:
            return figures(QUESTIONS[question](fitted(kind), Sides()))
        except xca.XcaError:
            return {}

    assert any(map(answer, KINDS)) or question.startswith("supplementary")


@pytest.mark.parametrize("name", KINDS)
def test_shuffling_and_transposing_change_nothing_by_label(name):
    kind = KINDS[name]
    if not kind.has_order:
        check_same(answers(kind.shuffled().fit()), original(name), RANDOM | BY_POSITION)
    if not kind.is_one_sided:
        turned = answers(kind.transposed().fit(), Sides("columns", "rows"))
        # The geometric variability, among the coefficients, is that of the rows.
        check_same(turned, original(name), {*RANDOM, "coefficients"})


@pytest.mark.parametrize("name", KINDS)
def test_a_saved_pickled_and_updated_fit_answers_as_the_original(name, tmp_path):
    fit = fitted(name)
    fit.save(tmp_path / "fit.nc")
    loaded = pickle.loads(pickle.dumps(xca.load(tmp_path / "fit.nc")))
    for member in ("formula", "model", "balance", "dropped"):
        assert getattr(loaded, member) == getattr(fit, member)
    assert xr.load_dataset(tmp_path / "fit.nc").attrs["xca_format_version"] == FORMAT_VERSION
    for printed in (xca.Fit.to_latex, xca.Fit.to_markdown, lambda own: str(own.summary())):
        # The levels of a covariate that the fit does not use are only counted.
        wanted = printed(fit).replace("site s0001; h low", "site s0001; 1 level of h")
        assert printed(loaded) == wanted
    assert str(loaded.metric) == str(fit.metric)
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame(), atol=1e-10)
    by_unused = ("correlate", "covariates", "describe", "markers", "bootstrap of named units")
    check_same(answers(loaded.update(n_axes=1).update(n_axes=None)), original(name), by_unused)
    if name in TABLES:
        fit.save(tmp_path / "fit.nc", covariates=True)
        check_same(answers(xca.load(tmp_path / "fit.nc")), original(name))


@pytest.mark.parametrize("name", KINDS)
def test_without_its_table_a_fit_answers_as_the_original_or_refuses(name, tmp_path):
    if text := refusal(lambda: fitted(name).save(tmp_path / "fit.nc", table=False)):
        assert "Leave out table=" in text and name not in ("plain", "internal", "hellinger")
        return
    got = answers(loaded := xca.load(tmp_path / "fit.nc"))
    refused = {question for question, answer in got.items() if answer == REFUSED}
    assert not refused & {"rows", "columns", "summary", "eigenvalues", "n"}
    check_same(got, original(name), {*refused, "covariates"})
    for picture in PICTURES.values():
        refusal(partial(picture, loaded))


@pytest.mark.parametrize("name", KINDS)
def test_new_data_in_any_storage_answer_as_the_original(name):
    data = KINDS[name].data
    data = data.data(sparse.csr_array) if name in TABLES else data.copy()
    check_same(answers(fitted(name).update(data=data)), original(name))


@pytest.mark.parametrize("name", TABLES)
def test_dask_answers_as_numpy_does(name, monkeypatch):
    array = pytest.importorskip("dask.array")
    # A small table would be read into memory.
    monkeypatch.setattr("xca.inputs.adapters.normalise.COPY_BYTES", 0)
    with pytest.importorskip("dask").config.set(scheduler="synchronous"):
        fit = KINDS[name].fit(lambda counts: array.from_array(counts, (13, -1)))
        check_same(answers(fit), original(name))


@pytest.mark.parametrize("name", ["plain", "internal", "canonical", "partial", "constrained mca"])
def test_a_term_and_a_band_answer_as_their_own_fits(name):
    kind, terms = KINDS[name], fitted(name).decompose()
    term = list(terms)[-1]
    check_same(answers(terms[term]), answers(replace(kind, formula=term).fit()))
    if name == "internal":
        north = SITES.take(np.flatnonzero(SITES.sites["region"] == "north"))
        band = fitted(name).separate("row_bands")["north"]
        check_same(answers(band), answers(north.fit(kind.formula, "independence")))


@pytest.mark.parametrize("name", ["specific", "incomplete", "imputed", "constrained mca", "burt"])
def test_frequencies_answer_as_repeated_lines(name):
    kind = KINDS[name]
    lines = replace(kind, options=kind.options | {"counts": "heads", "frequencies": True})
    repeated = kind.data.loc[kind.data.index.repeat(kind.data["heads"])]
    repeated.index = pd.Index([f"r{i:03}" for i in range(len(repeated))], name="respondent")

    def is_of_no_respondent(key):
        return not any(re.fullmatch(r"r\d+", str(part)) for part in key)

    got, wanted = answers(lines.fit()), answers(replace(kind, data=repeated).fit())
    check_same(got, wanted, ["project_rows", "project_columns"], is_of_no_respondent)


@pytest.mark.parametrize("name", KINDS)
def test_pictures_are_drawn_or_refused(name):
    # Drawing is slow, so each kind has the map and every third of the others.
    draw, *others = PICTURES.values()
    assert draw(fitted(name)).collections
    for picture in others[list(KINDS).index(name) % 3 :: 3]:
        with contextlib.suppress(xca.XcaError):
            assert picture(fitted(name)) is not None


def test_a_loaded_fit_keeps_the_covariates_that_it_was_saved_with(tmp_path):
    SITES.fit("site ~ species").save(tmp_path / "fit.nc", covariates=["x", "dose", "g", "t"])
    formula = "site[x + poly(dose, 1)] | g ~ species[t]"
    loaded = xca.load(tmp_path / "fit.nc").update(formula=formula)
    check_same(answers(loaded), answers(SITES.fit(formula)))


def test_a_term_of_a_survey_does_not_save_its_unused_columns(tmp_path):
    terms = fitted("constrained mca").decompose()
    terms[next(iter(terms))].save(tmp_path / "fit.nc")
    assert "x" not in xca.load(tmp_path / "fit.nc").covariates()


def test_an_updated_survey_finds_its_weights_again(tmp_path):
    people = PEOPLE[["A", "B", "C"]].reset_index(drop=True)
    lines = people.value_counts().rename("Freq")
    xca.mca(people).save(tmp_path / "fit.nc")
    for fit in (xca.mca(people), xca.load(tmp_path / "fit.nc"), xca.mca(lines.reset_index())):
        for data in (lines.reset_index(), lines.to_xarray().fillna(0), people):
            close(fit.update(data=data).eigenvalues, xca.mca(people).eigenvalues)
    assert xca.mca(people, counts=False).update(data=lines.reset_index()).n == 3 * len(lines)


def test_own_orderings_under_frequencies_are_of_the_people():
    fit = xca.ca_wrt_model("respondent[age] ~ A + B", PEOPLE, counts="heads", frequencies=True)
    with pytest.raises(xca.XcaError, match=r"120 units.*the people"):
        fit.anova(permutations=[np.roll(np.arange(60), 1)])


def test_printouts_and_plots_order_classes_alike():
    classes = ["[5,15]", "(15,25]", "(25,100]", "(100,200]"]
    frame = PEOPLE.assign(c=np.resize(classes[::-1], 60))
    fit = xca.ca_wrt_model("respondent[c] ~ A + B", frame)
    legend = fit.plot(color="c", show="rows", predictors=False).get_legend().get_texts()
    assert [text.get_text() for text in legend] == classes
    assert list(fit.predictors().index) == [f"c={level}" for level in classes]
    assert list(xca.mca(frame, ["c", "A"]).columns.level.values[:4]) == classes


@pytest.mark.parametrize(
    ("kind", "results"),
    [("double", ["row_predictors"]), ("groups", ["column_bands"]), ("mca", ["correlation_ratios"])],
)
def test_a_workbook_holds_the_results_of_its_kind(kind, results, tmp_path):
    fit = fitted(kind)
    fit.to_excel(tmp_path / "fit.xlsx")
    sheets = pd.read_excel(tmp_path / "fit.xlsx", sheet_name=None).values()
    cells = np.concatenate([sheet.select_dtypes("number").to_numpy().ravel() for sheet in sheets])
    for name in ("rows", "columns", *results):
        result = getattr(fit, name)
        for values in [result] if isinstance(result, xr.DataArray) else result.data_vars.values():
            first = values.values.ravel()[-1]
            assert np.isnan(first) or np.isclose(cells, first, 1e-9, 1e-12).any(), values.name


def as_records(kind, order):
    """A kind's table with a line for each cell, in some order."""
    data = KINDS[kind].data
    lines = data.sites.merge(data.species, how="cross").assign(count=data.counts.ravel())
    return lines.iloc[order(len(lines))]


@pytest.mark.parametrize("kind", TABLES)
def test_shuffling_the_lines_of_records_changes_no_figure(kind):
    own, levels = KINDS[kind], {"g": list("abc"), "h": ["low", "mid", "tall"]}
    options = own.options | ({"levels": levels} if own.has_order else {})
    orders = (np.random.default_rng(seed).permutation for seed in (1, 2))
    fits = (own.call(own.formula, as_records(kind, order), **options) for order in orders)
    check_same(*map(answers, fits), but=RANDOM | BY_POSITION)


@pytest.mark.parametrize("name", KINDS)
def test_no_advice_gets_into_a_paper_and_the_same_call_gives_the_same_figures(name):
    fit, few = fitted(name), {"n_resamples": 19}
    calls = [
        fit.summary,
        fit.decompose,
        fit.test,
        fit.interactions,
        lambda: xca.compare(fit, fit),
        lambda: fit.decompose().test(19),
        lambda: fit.anova(**few),
        lambda: fit.step(1.0, **few),
        lambda: fit.describe("x", **few),
        lambda: fit.bootstrap(3),
    ]
    for call in calls:
        with contextlib.suppress(xca.XcaError):
            paper = call().to_latex()
            assert not re.search(r"\w\(\)|fit\.[a-z]|\b(units|within|between|drop|passive)=", paper)
            assert paper == call().to_latex()
