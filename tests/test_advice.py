"""The cure that a message names works from the call that gave the message."""

import ast
import re
import warnings
from functools import partial
from operator import attrgetter, methodcaller
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import xca
from xca.api.fit import solution_of
from xca.cli import main
from xca.engine.notices import notices

COUNTS = np.array([[90, 10, 30], [20, 80, 30], [10, 20, 70], [50, 40, 10]])
TREES = pd.DataFrame(COUNTS, ["s1", "s2", "s3", "s4"], ["ash", "elm", "oak"]).rename_axis(
    index="site", columns="tree"
)
LONG = TREES.stack().rename("count").reset_index()
STEMS = LONG.rename(columns={"count": "stems"}).assign(share=LONG["count"] / 460)
GAP = TREES.where(TREES != 80)
ZERO = GAP.fillna(0)
WIDE_TEXT, LONG_TEXT = TREES.to_csv(), LONG.to_csv(index=False)
SHEET = [["site", *TREES], *TREES.reset_index().to_numpy().tolist()]
SCHOOLS, NESTED = xca.datasets.schools(), "department(group) ~ score(shift)"
DEATHS, BY_YEAR = xca.datasets.mortality(), "cause ~ age(year)"
MOBILITY, DUNE = xca.datasets.mobility(), xca.datasets.dune()
ANSWERS = xca.datasets.science()[["A", "B", "C"]]

OPTION = re.compile(r"(?<![\w.(])(\w+)=('[^']*'|\{.*?\}|False|True|\d+)?")
trees = partial(xca.ca_wrt_model, "site ~ tree")
schools = partial(xca.ca_wrt_model, NESTED, SCHOOLS)
deaths = partial(xca.ca_wrt_model, BY_YEAR, DEATHS)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(content):
    """The path of a file with some text, some bytes, or the rows of some sheets."""
    if isinstance(content, dict):
        pytest.importorskip("openpyxl")
        with pd.ExcelWriter("book.xlsx", engine="openpyxl") as book:
            for title, rows in content.items():
                pd.DataFrame(rows).to_excel(book, sheet_name=title, header=False, index=False)
        return "book.xlsx"
    Path("table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return "table.csv"


def notes_of(result):
    return notices(solution_of(result).analysis) if isinstance(result, xca.Fit) else []


def complaint(call, about):
    """The error, the warning or the note of a call that has these words."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except xca.XcaError as error:
            messages = [str(error)]
        else:
            messages = [str(warning.message) for warning in caught] + notes_of(result)
    found = [message for message in messages if about in message]
    assert found, messages
    return found[0]


def cured(call, about):
    """Make a call, which may warn of other things than these words."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
    assert not [str(warning.message) for warning in caught if about in str(warning.message)]
    assert about not in " ".join(notes_of(result))
    return result


def options_named(message, blanks):
    """Each `name=value` after the first sentence. `blanks` has the values left to the reader."""
    named = [
        {name: blanks[name] if name in blanks or not value else ast.literal_eval(value)}
        for name, value in OPTION.findall(message.split(". ", 1)[-1]) or OPTION.findall(message)
    ]
    assert named, message
    return named


# The content of a file, words of the message, and the values that only its owner knows.
FILES = {
    "blank": (WIDE_TEXT.replace("80", ""), "is blank", {"blank": "zero", "missing": "zero"}),
    "thousands": (WIDE_TEXT.replace("80", "1.280"), "with decimals", {}),
    "thousands in quotes": (WIDE_TEXT.replace("80", '"1,283"'), "separate thousands", {}),
    "windows": (
        WIDE_TEXT.replace("s1", "Béa").encode("cp1252"),
        "not UTF-8",
        {"encoding": "cp1252"},
    ),
    "separator": (WIDE_TEXT.replace(",", "^"), "single column", {"sep": "^"}),
    "sheets": ({"a": SHEET, "b": SHEET}, "Several sheets", {"sheet": "b"}),
    "wrong total": (WIDE_TEXT + "Total,170,150,141\n", "differs from the sum", {}),
    "small total": (WIDE_TEXT + "Total,1,2,3\n", "is no sum", {}),
    "unnamed total": (WIDE_TEXT + "UK,170,150,140\n", "sum of all the others", {}),
    "no label": (LONG_TEXT + "s4,,5\n", "Fill it in", {}),
    "two counts": (LONG.assign(n=7).to_csv(index=False), "Several columns", {"counts": "count"}),
}
READERS = {
    "read_table": partial(xca.read_table, formula="site ~ tree"),
    "ca": xca.ca,
    "ca_wrt_model": trees,
    "decompose": partial(xca.decompose, "site ~ tree"),
    "compare": partial(xca.compare, "site ~ tree"),
    "update": lambda path, **options: trees(TREES).update(data=path, **options),
    "project_rows": lambda path, **options: trees(TREES).project_rows(path, **options),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("case", FILES)
def test_every_call_that_reads_a_file_takes_the_option_that_it_names(case, reader):
    content, about, blanks = FILES[case]
    call = partial(READERS[reader], saved(content))
    if case == "unnamed total" and reader in ("read_table", "project_rows"):
        # Only a fit searches the numbers. A new row may well be a sum.
        assert call().sizes.get("site", 5) == 5
        return
    for option in options_named(complaint(call, about), blanks):
        if option == {"missing": "zero"}:
            option = {"blank": "missing"} | ({} if reader == "read_table" else option)
        cured(partial(call, **option), about)


@pytest.mark.parametrize("case", FILES)
def test_the_command_takes_the_flag_that_it_names(case, capsys):
    content, about, blanks = FILES[case]
    command = ["site ~ tree", saved(content)]
    main(command)
    message = capsys.readouterr().err
    assert about in message and not OPTION.search(message.replace("site=", ""))
    name, quoted, bare = re.search(r"--(\w+)(?: '([^']*)'| (\w+=\w+))?", message).groups()
    value = quoted or bare
    assert main([*command, f"--{name}", blanks.get(name, value)]) == 0
    assert about not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "formula", "about", "option"),
    [
        (STEMS.to_csv(index=False), "site ~ tree", "every cell", {"counts": "stems"}),
        (WIDE_TEXT.replace("elm", "n"), None, "holds numbers", {"layout": "wide"}),
        (WIDE_TEXT.replace("elm", "tree"), "site ~ tree", "a level of", {"layout": "wide"}),
    ],
)
def test_the_reading_of_a_doubtful_layout_can_be_chosen(content, formula, about, option):
    call = partial(xca.read_table, saved(content), formula)
    assert option in options_named(complaint(call, about), {})
    assert cured(partial(call, **option), about).values.tolist() == COUNTS.tolist()


def test_a_workbook_is_not_told_to_pass_a_separator():
    path = saved({"a": [["site", "species", "count"], *LONG.to_numpy().tolist()]})
    assert "sep=" not in complaint(partial(trees, path), "no factor 'tree'")


# The message offers missing="exclude" for log-linear models alone.
NO_EXCLUSION = {"missing": "zero"}
# A call, words of its message, and the values that the message leaves open. Every option that
# the message names is then passed to the same call, one at a time.
OPTIONS = {
    "missing": (partial(trees, GAP), "is missing", {}),
    "missing, in ca": (partial(xca.ca, GAP), "is missing", {}),
    "missing, in a long frame": (partial(trees, LONG.replace(80, np.nan)), "is missing", {}),
    "missing, in decompose": (
        partial(xca.decompose, "site ~ tree", GAP),
        "is missing",
        NO_EXCLUSION,
    ),
    "missing, in compare": (partial(xca.compare, "site ~ tree", GAP), "is missing", {}),
    "missing, in new rows": (lambda **o: trees(TREES).project_rows(GAP, **o), "is missing", {}),
    "missing, under the internal model": (
        partial(xca.ca_wrt_model, NESTED, SCHOOLS.where(SCHOOLS.max() != SCHOOLS)),
        "is missing",
        NO_EXCLUSION,
    ),
    "missing, in mfact": (
        partial(xca.mfact, BY_YEAR, DEATHS.where(DEATHS.max() != DEATHS)),
        "is missing",
        {},
    ),
    "missing, in simultaneous": (
        partial(xca.simultaneous, BY_YEAR, DEATHS.where(DEATHS.max() != DEATHS)),
        "is missing",
        NO_EXCLUSION,
    ),
    "missing, in a sparse table": (partial(xca.ca, sparse.csr_array(GAP)), "is missing", {}),
    "excluded cells": (
        partial(
            xca.ca_wrt_model, NESTED, SCHOOLS.where(SCHOOLS.max() != SCHOOLS), missing="exclude"
        ),
        "not log-linear",
        {},
    ),
    "counts": (partial(trees, STEMS), "every cell of the table is 1", {}),
    "two counts": (partial(trees, LONG.assign(n=2)), "could be the counts", {"counts": "count"}),
    "counts of a Dataset": (
        partial(trees, xr.Dataset({"a": TREES, "b": TREES})),
        "variable of counts",
        {"counts": "a"},
    ),
    "counts, in as_table": (
        partial(xca.as_table, STEMS.drop(columns="share")),
        "every cell of the table is 1",
        {"counts": "stems"},
    ),
    "tables of mfact": (partial(xca.mfact, NESTED, SCHOOLS), "Both sides", {}),
    "tables of simultaneous": (partial(xca.simultaneous, NESTED, SCHOOLS), "Both sides", {}),
    "logarithm of zero": (partial(trees, ZERO, metric="log-ratio"), "no logarithm", {}),
    "negative expected count": (partial(schools, metric="hellinger"), "negative count", {}),
    "units": (
        lambda **o: deaths().anova(n_resamples=9, **o),
        "sampling units",
        {"units": "columns"},
    ),
    "terms on a side that is not centred": (
        partial(xca.ca_wrt_model, "species ~ site[moisture]", DUNE, metric="taguchi"),
        "centres",
        {},
    ),
    "rare levels": (
        partial(xca.mca, ANSWERS.assign(A=["odd", *ANSWERS["A"].astype(str)[1:]])),
        "Very rare",
        {},
    ),
    "missing answers": (
        partial(
            xca.mca,
            ANSWERS.mask(ANSWERS.index.to_series() < 40, axis=0).assign(
                A=ANSWERS["A"], B=ANSWERS["B"]
            ),
        ),
        "missing answer",
        {},
    ),
    "weights of respondents": (
        partial(xca.mca, ANSWERS.assign(n=np.arange(len(ANSWERS)) % 3 + 1)),
        "each line's weight",
        {},
    ),
    "names in juxtapose": (
        partial(xca.juxtapose, {"a": TREES, "b": TREES}, band="site"),
        "different names",
        {"band": "year", "columns": "species"},
    ),
}


@pytest.mark.parametrize("case", OPTIONS)
def test_every_option_that_a_message_names_works(case):
    call, about, blanks = OPTIONS[case]
    named = options_named(complaint(call, about), blanks)
    if len(blanks) > 1:
        named = [blanks]
    for option in named:
        cured(partial(call, **option), about)


# A call with the options that its message then tells one to leave out.
SPARE = {
    "metric of simultaneous": (partial(xca.simultaneous, BY_YEAR, DEATHS), {"metric": "hellinger"}),
    "balance of simultaneous": (partial(xca.simultaneous, BY_YEAR, DEATHS), {"balance": "columns"}),
    "counts of a wide frame": (partial(trees, TREES), {"counts": "ash"}),
    "counts, in ca": (partial(xca.ca, TREES), {"counts": "ash"}),
    "sheet of a frame": (partial(trees, TREES), {"sheet": "a"}),
    "sheet of a text": (lambda **o: trees(saved(WIDE_TEXT), **o), {"sheet": "a"}),
    "encoding": (lambda **o: trees(saved({"a": SHEET}), **o), {"encoding": "cp1252"}),
    "df": (lambda **o: trees(TREES).test(**o), {"df": 3}),
    "n_resamples": (
        lambda **o: xca.ca(MOBILITY, model="quasi-symmetry").test(**o),
        {"n_resamples": 9},
    ),
    "seed": (lambda **o: xca.ca(MOBILITY, model="quasi-symmetry").test(**o), {"seed": 0}),
    "model with terms": (
        partial(xca.ca_wrt_model, "site(management)[moisture] ~ species", DUNE),
        {"model": "[management][species]"},
    ),
    "model of a stack": (partial(xca.mca, ANSWERS), {"model": "symmetry"}),
    "n_resamples with orderings": (
        lambda **o: cca().anova(permutations=[np.arange(20)[::-1]], **o),
        {"n_resamples": 9},
    ),
}


@pytest.mark.parametrize("case", SPARE)
def test_what_a_message_says_to_leave_out_is_what_was_passed(case):
    call, options = SPARE[case]
    message = complaint(partial(call, **options), "Leave")
    assert all(name in message for name in options)
    cured(call, "Leave")


passive = partial(trees, TREES, passive={"tree": ["oak"]})
grouped = partial(xca.mfact, "site ~ species", DUNE, groups={"soil": ["moisture", "manure"]})
cca = partial(xca.ca_wrt_model, "site[moisture] ~ species", DUNE)
ANOVA = methodcaller("anova", units="rows", n_resamples=9, seed=0)
BY_ROWS = methodcaller("bootstrap", 19, units="rows", seed=0)

# A fit, and a call on it whose message quotes code. A new fit from that code must take the call.
QUOTED = {
    "axes to reconstruct": (partial(trees, TREES, n_axes=1), methodcaller("reconstruct", 2)),
    "passive points to reconstruct": (passive, methodcaller("reconstruct")),
    "terms of another metric": (partial(deaths, metric="hellinger"), methodcaller("decompose")),
    "test of the internal model": (schools, methodcaller("test")),
    "test of the internal model under another metric": (
        partial(schools, metric="nonsymmetric"),
        methodcaller("test"),
    ),
    "test of terms": (cca, methodcaller("test")),
    "test with passive points": (passive, methodcaller("test")),
    "terms with passive points": (
        partial(deaths, passive={"age": DEATHS["age"].values[:1]}),
        methodcaller("decompose"),
    ),
    "groups to reconstruct": (grouped, methodcaller("reconstruct")),
    "test with groups": (grouped, methodcaller("test")),
    "test of an MCA": (partial(xca.mca, ANSWERS), methodcaller("test")),
    "anova with a balance": (
        partial(xca.mfact, "cause ~ age(year)", DEATHS),
        methodcaller("anova", units="columns", n_resamples=9),
    ),
    "anova of intra-block": (partial(schools, model="intra-block"), ANOVA),
    "anova of a log-linear model": (partial(schools, model="[department shift][score]"), ANOVA),
    "anova under a cumulative metric": (
        partial(deaths, metric="taguchi"),
        methodcaller("anova", units="columns", n_resamples=9),
    ),
    "rows with excluded cells": (partial(trees, GAP, missing="exclude"), BY_ROWS),
    "passive rows": (partial(trees, TREES, passive={"site": ["s1"]}), BY_ROWS),
    "adjusted inertias": (partial(trees, TREES), attrgetter("adjusted")),
}


def quoted_code(message, subject):
    """The first expression of a message that starts with the subject."""
    start = message.index(f"{subject}.")
    for end in range(len(message), start, -1):
        try:
            if isinstance(
                ast.parse(message[start:end], mode="eval").body, ast.Call | ast.Attribute
            ):
                return message[start:end]
        except SyntaxError:
            continue
    raise AssertionError(message)


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
@pytest.mark.parametrize("case", QUOTED)
def test_the_code_that_a_message_quotes_runs_on_that_fit(case):
    make, call = QUOTED[case]
    fit = make()
    code = quoted_code(complaint(partial(call, fit), "fit."), "fit")
    quick = re.sub(r"(decompose\(\)\.test|bootstrap|anova)\(", r"\1(n_resamples=19, ", code)
    result = eval(quick, {"fit": fit})
    if isinstance(result, xca.Fit):
        cured(partial(call, result), code)


SUSPECTS = {
    "subtotal": TREES.assign(soft=TREES["ash"] + TREES["elm"], yew=[11, 47, 5, 31]),
    "measurement": TREES.assign(latitude=[61.25, 62.75, 60.5, 63.1]),
}


@pytest.mark.parametrize("fitter", [xca.ca, trees], ids=["ca", "ca_wrt_model"])
@pytest.mark.parametrize("source", [pd.DataFrame.copy, xr.DataArray, lambda f: saved(f.to_csv())])
@pytest.mark.parametrize("case", SUSPECTS)
def test_a_line_that_is_not_counts_can_be_settled_from_any_source(case, source, fitter):
    call = partial(fitter, source(SUSPECTS[case]))
    for option in options_named(complaint(call, "it seems"), {}):
        cured(partial(call, **option), "it seems")


def ellipses(fit, **options):
    return fit.plot(axes=(1, 3), ellipses=fit.bootstrap(19, seed=0, **options), labels=False)


SOIL = pd.DataFrame({"pH": [4.5, 6.25, 5.5, 7.0]}, TREES.index)
by_soil = partial(xca.ca_wrt_model, "site[pH] ~ tree", TREES)
# Words of the cure, the call that gives it, and the call as a reader of the message rewrites it.
REWRITTEN = [
    ("Pass it in covariates=", by_soil, partial(by_soil, covariates=SOIL)),
    (
        "covariates=xca.read_covariates(",
        lambda: by_soil(covariates=saved(SOIL.to_csv(sep="^"))),
        lambda: by_soil(covariates=xca.read_covariates("table.csv", sep="^")),
    ),
    (
        "Give the values in covariates=",
        lambda: by_soil(covariates=SOIL).project_rows(TREES.rename(index=str.upper)),
        lambda: by_soil(covariates=SOIL).project_rows(
            TREES.rename(index=str.upper), covariates=SOIL.rename(index=str.upper)
        ),
    ),
    (
        "pass data= again if it is there",
        lambda: trees(saved(TREES.join(SOIL).to_csv()), totals="keep").update(
            formula="site[pH] ~ tree"
        ),
        lambda: trees("table.csv", totals="keep").update(
            formula="site[pH] ~ tree", data="table.csv"
        ),
    ),
    (
        "Name every column of labels",
        lambda: xca.ca(saved(TREES.assign(site=TREES.index).to_csv(index=False))),
        lambda: trees("table.csv"),
    ),
    (
        "fit.update()",
        lambda: xca.decompose(trees(TREES), missing="zero"),
        lambda: xca.decompose(trees(TREES).update(missing="zero")),
    ),
    (
        "Nest one side",
        partial(xca.mfact, "cause ~ age", DEATHS),
        partial(xca.mfact, BY_YEAR, DEATHS),
    ),
    (
        "use ca_wrt_model()",
        partial(xca.mfact, BY_YEAR, DEATHS, model="independence"),
        partial(deaths, model="independence", balance="columns"),
    ),
    (
        "Nest the columns",
        partial(xca.ca_wrt_model, "cause ~ age", DEATHS, balance="columns"),
        partial(deaths, balance="columns"),
    ),
    (
        "Pass data= again",
        lambda: trees(saved(LONG.assign(m=3).to_csv())).update(counts="m"),
        lambda: trees(saved(LONG.assign(m=3).to_csv())).update(counts="m", data="table.csv"),
    ),
    (
        "Pass the formula first",
        partial(xca.ca_wrt_model, TREES, "site ~ tree"),
        partial(trees, TREES),
    ),
    (
        "in backticks",
        partial(xca.Formula, "age-group ~ b"),
        partial(xca.Formula, "`age-group` ~ b"),
    ),
    ("Write C(B(A))", partial(xca.Formula, "C(A)(B) ~ D"), partial(xca.Formula, "C(B(A)) ~ D")),
    ("Write B:C(A)", partial(xca.Formula, "B(A):C ~ D"), partial(xca.Formula, "B:C(A) ~ D")),
    ("Use ca_wrt_model() with a formula", partial(xca.ca, LONG), partial(trees, LONG)),
    ("Use ca_wrt_model() with a formula", partial(xca.ca, DEATHS), deaths),
    ("xca.ca takes a bare matrix", partial(trees, COUNTS), partial(xca.ca, COUNTS)),
    (
        "fillna('unknown')",
        partial(trees, LONG.replace("s1", None)),
        partial(trees, LONG.replace("s1", None).fillna("unknown")),
    ),
    (
        "missing='zero'",
        lambda: trees(TREES).project_rows(TREES[["ash", "elm"]]),
        lambda: trees(TREES).project_rows(TREES[["ash", "elm"]], missing="zero"),
    ),
    (
        "by label in a Series",
        lambda: trees(TREES, metric=xca.Weights(rows=[1, 2])),
        lambda: trees(TREES, metric=xca.Weights(rows=pd.Series(1, TREES.index))),
    ),
    (
        "needs weighted=True",
        partial(xca.Power, 0.5, beta=1, weighted=False),
        partial(xca.Power, 0.5, beta=1, weighted=True),
    ),
    (
        "xca.Power with a small",
        partial(trees, ZERO, metric="log-ratio"),
        lambda: trees(ZERO, metric=xca.Power(0.01)),
    ),
    (
        "Use the raw counts",
        lambda: trees(TREES / 7).bootstrap(9),
        lambda: trees(TREES).bootstrap(9),
    ),
    (
        "bootstrap(axes=(1, 3))",
        lambda: ellipses(xca.ca(MOBILITY)),
        lambda: ellipses(xca.ca(MOBILITY), axes=(1, 3)),
    ),
    (
        "raise n_axes",
        lambda: trees(TREES, n_axes=1).flip(2),
        lambda: trees(TREES, n_axes=2).flip(2),
    ),
    ("Use flip()", lambda: trees(TREES).align(deaths()), lambda: trees(TREES).flip(1)),
    (
        "leave that level out of both",
        partial(
            xca.ca,
            MOBILITY,
            model="symmetry",
            supplementary={"father": MOBILITY["father"].values[:1]},
        ),
        partial(
            xca.ca,
            MOBILITY,
            model="symmetry",
            supplementary=dict.fromkeys(MOBILITY.dims, MOBILITY["father"].values[:1]),
        ),
    ),
    (
        "with xca.compare",
        lambda: trees(GAP, missing="exclude").decompose(),
        partial(xca.compare, "site ~ tree", GAP, missing="exclude"),
    ),
]


@pytest.mark.parametrize(("cure", "call", "rewritten"), REWRITTEN, ids=[c[0] for c in REWRITTEN])
def test_a_call_works_once_it_is_rewritten_as_advised(cure, call, rewritten):
    complaint(call, cure)
    cured(rewritten, cure)
