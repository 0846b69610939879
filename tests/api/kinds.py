"""The lines of the matrix of invariants: every kind of fit, and every question put to one.

A new kind is one more line of KINDS, and a new question one more line of QUESTIONS or PICTURES.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import xca
from tests.regression import Community, community, survey

SITES = community()
SITES = SITES.assign(dose=pd.Categorical.from_codes(np.arange(24) % 3, ["none", "low", "high"]))
SITES = SITES.assign(pond=SITES.sites["region"].str[0] + (np.arange(24) // 6).astype(str))
SQUARE = Community(
    SITES.counts[:6, :6] + 1,
    SITES.sites[:6].assign(site=list("uvwxyz")),
    SITES.species[:6].assign(species=list("uvwxyz")),
)
# The sites are the combinations of two factors, and the species of two more.
CROSSED = Community(
    SITES.counts[:6, :6] + 3,
    SITES.sites[:6].assign(g=list("abcabc"), region=list("nnnsss")),
    SITES.species[:6].assign(h=list("lmtlmt"), family=list("ggghhh")),
)
PEOPLE = survey(size=60).rename(index="r{:02}".format)
PEOPLE = PEOPLE.assign(x=PEOPLE["age"], g=PEOPLE["sex"], heads=1 + np.arange(60) % 3)
PEOPLE = PEOPLE.assign(psu=np.arange(60) % 10)
GAPS = PEOPLE.assign(A=PEOPLE["A"].mask(np.arange(60) % 7 == 0))
# Four classes by four, in three layers.
MOVES = pd.DataFrame(np.indices((4, 4, 3)).reshape(3, -1).T, columns=["origin", "to", "g"])
MOVES["count"] = np.random.default_rng(0).poisson(
    60 * np.exp(-0.3 * (1 + MOVES["g"] / 3) * abs(MOVES["origin"] - MOVES["to"]) + MOVES["to"] / 5)
)
LEAST = np.sort(SITES.counts.sum(axis=1))[2]
ASIDE, MCA = {"site": ["s0003"]}, "respondent ~ A + B + C"


@dataclass(frozen=True)
class Kind:
    formula: str
    data: Any = SITES
    options: dict = field(default_factory=dict)
    call: Any = xca.ca_wrt_model
    has_order: bool = False
    """Whether the method uses the order of the points."""
    is_one_sided: bool = False
    """Whether the method treats rows and columns differently."""

    def fit(self, convert=np.asarray):
        is_table = isinstance(self.data, Community)
        data = self.data.data(convert) if is_table else self.data
        return self.call(self.formula, data, **self.options)

    def shuffled(self):
        rng, data = np.random.default_rng(1), self.data
        if not isinstance(data, Community):
            return replace(self, data=data.sample(frac=1, random_state=1).iloc[:, ::-1])
        rows, columns = map(rng.permutation, data.counts.shape)
        return replace(self, data=data.take(rows).T.take(columns).T)

    def transposed(self):
        turned = {"rows": "columns", "columns": "rows"}
        options = {n: turned.get(v, v) if n == "balance" else v for n, v in self.options.items()}
        return replace(self, formula=" ~ ".join(self.formula.split(" ~ ")[::-1]), options=options)


NESTED = "site(region) ~ species(family)"
KINDS = {
    "plain": Kind("site ~ species", options={"supplementary": ASIDE}),
    "dropped": Kind("site ~ species", options={"drop": {"h": ["low"], "site": ["s0001"]}}),
    "internal": Kind(NESTED),
    "intra-block": Kind(NESTED, options={"model": "intra-block"}),
    "log-linear": Kind("g:region ~ h:family", CROSSED, {"model": "[g region][h family][g h]"}),
    "quasi-independence": Kind("site ~ species", SQUARE, {"model": "quasi-independence"}),
    "layered quasi-symmetry": Kind("origin(g) ~ to", MOVES, {"model": "quasi-symmetry"}),
    "uniform": Kind("origin ~ to", MOVES, {"model": "uniform", "supplementary": {"to": [2]}}),
    "layered RC": Kind("origin(g) ~ to", MOVES, {"model": "RC(1)"}),
    "unidiff": Kind("origin(g) ~ to", MOVES, {"model": "unidiff", "supplementary": {"g": [2]}}),
    "nonsymmetric": Kind("site ~ species", SITES, {"metric": "nonsymmetric"}, is_one_sided=True),
    "hellinger": Kind(
        "site(region) ~ species",
        options={"metric": "hellinger", "supplementary": ASIDE},
        is_one_sided=True,
    ),
    "light": Kind("site ~ species", options={"min_total": {"site": LEAST}}),
    "cumulative": Kind(
        "g ~ h", SITES, {"metric": "double-cumulative"}, has_order=True, is_one_sided=True
    ),
    "mfact": Kind("site ~ species(family)", options={"balance": "columns"}),
    "simultaneous": Kind("site ~ species(family)", call=xca.simultaneous),
    "canonical": Kind("site[x*g + poly(dose, 1)] ~ species", options={"supplementary": ASIDE}),
    "partial": Kind("site(region)[log(z) + g] | x ~ species(family)"),
    "residual": Kind("site | x + g ~ species | t"),
    "double": Kind("site[x + g] ~ species[t + h]"),
    "starred": Kind("g*region ~ species"),
    "merged": Kind("g:region ~ species"),
    "summed units": Kind("g:region ~ species", options={"units": "site"}),
    "units in strata": Kind("site[x + g] ~ species", options={"units": "pond", "strata": "region"}),
    "nested units": Kind("site(pond(region)) ~ species"),
    "weighted lines": Kind("A(sex) ~ C", PEOPLE, {"counts": "w"}),
    "clustered survey": Kind(
        "A:sex ~ B", PEOPLE, {"counts": "w", "units": "psu", "strata": "heads"}
    ),
    "clustered mca": Kind(
        "respondent[age + sex] ~ A + B + C", PEOPLE, {"counts": "w", "units": "psu"}
    ),
    "subset": Kind("site ~ species", options={"passive": {"h": ["low"], "site": ["s0001"]}}),
    "groups": Kind(
        "site ~ species",
        options={"groups": {"a": ["x", "g"], "b": ["z"]}, "supplementary": ASIDE},
        call=xca.mfact,
        is_one_sided=True,
    ),
    "mca": Kind(f"{MCA} + sex", PEOPLE, {"counts": "w", "supplementary": {"variable": ["sex"]}}),
    "specific": Kind(MCA, GAPS, {"missing": "level", "passive": {"level": ["missing"]}}),
    "incomplete": Kind(MCA, GAPS, {"missing": "zero"}),
    "constrained mca": Kind("respondent[age + sex] ~ A + B + C", PEOPLE),
    "mixed": Kind(
        "",
        PEOPLE,
        call=lambda _, data, **o: xca.famd(data, ["x", "w", "A"], **o),
        is_one_sided=True,
    ),
    "imputed": Kind(
        f"{MCA} + sex",
        GAPS,
        {"missing": xca.Impute(1), "supplementary": {"variable": ["sex"]}},
        is_one_sided=True,
    ),
    "imputed mixed": Kind(
        "",
        GAPS.assign(w=GAPS["w"].mask(np.arange(60) % 9 == 1)),
        {"missing": xca.Impute(1), "counts": "heads", "frequencies": False},
        call=lambda _, data, **o: xca.famd(data, ["x", "w", "A", "B"], **o),
        is_one_sided=True,
    ),
    "numbers alone": Kind(
        "",
        PEOPLE,
        {"supplementary": {"variable": ["A", "psu"], "respondent": ["r03"]}},
        call=lambda _, data, **o: xca.famd(data, ["x", "w", "heads"], **o),
        is_one_sided=True,
    ),
    "mca with a number": Kind(
        "",
        PEOPLE,
        {"supplementary": {"variable": ["w"]}},
        call=lambda _, data, **o: xca.mca(data, ["A", "B", "C"], **o),
        is_one_sided=True,
    ),
    "burt": Kind("A + B + C ~ A + B + C", PEOPLE, is_one_sided=True),
}


class Sides(NamedTuple):
    """What a fit calls the side that the kind has as its rows, and the other."""

    rows: str = "rows"
    columns: str = "columns"

    @property
    def row(self):
        return self.rows[:-1]

    @property
    def column(self):
        return self.columns[:-1]


def _placed(fit, side):
    """The first point's own counts, placed as a new point."""
    return getattr(fit, f"project_{side}s")(fit.observed.isel({side: [0]}).to_series())


def _odds_ratios(fit):
    """Those of the first term by name, against the levels that come first by the alphabet."""
    terms = fit.interactions(2)
    term = min(sorted(name.split(":")) for name in terms)
    first = {name: min(fit.observed[name].values.tolist()) for name in term}
    found = terms.odds_ratios(":".join(term), reference=first)
    # A nested factor's other references follow the order of the points.
    return len(found) if "own band" in str(found) else np.sort(found.to_frame(), axis=0)


def _member(name):
    """The question that reads a member, whose name may follow the sides."""

    def read(fit, s):
        return getattr(fit, name.format(rows=s.rows, columns=s.columns, row=s.row, column=s.column))

    return read


FEW = {"n_resamples": 19, "seed": 0}
MEMBERS = (
    "n", "total_inertia", "eigenvalues", "explained", "coefficients", "{rows}", "{columns}",
    "supplementary_{rows}", "supplementary_{columns}", "{row}_bands", "{column}_bands",
    "block_inertia", "partial_{rows}", "partial_{columns}", "{row}_predictors",
    "{column}_predictors", "adjusted", "correlation_ratios", "observed", "expected", "residuals",
)  # fmt: skip
# The first word of a question is the member that it asks. Each answer is labelled figures.
QUESTIONS = {
    **{re.sub("[{}]", "", name): _member(name) for name in MEMBERS},
    "summary": lambda fit, s: fit.summary().to_frame(),
    "decompose": lambda fit, s: fit.decompose().to_frame(),
    "reconstruct": lambda fit, s: fit.reconstruct(1),
    "profiles": lambda fit, s: fit.profiles(s.row),
    "distances": lambda fit, s: fit.distances(s.column),
    "correlate": lambda fit, s: fit.correlate("x", s.row),
    "covariates": lambda fit, s: fit.covariates(s.row).filter(["x"]),
    "predictors": lambda fit, s: fit.predictors(s.row),
    "relations": lambda fit, s: fit.relations(s.column),
    "separate": lambda fit, s: fit.separate(f"{s.column}_bands").correlations,
    "flip": lambda fit, s: getattr(fit.flip(1), s.columns)["principal"],
    "align": lambda fit, s: getattr(fit.flip(1).align(fit), s.columns)["principal"],
    "cluster": lambda fit, s: fit.cluster(2, side=s.column, n_axes=fit.eigenvalues.size).heights,
    "count_axes": lambda fit, s: fit.count_axes(0.2),
    "imputed": lambda fit, s: fit.imputed,
    "markers": lambda fit, s: fit.markers("g", s.row, **FEW).sort_index(),
    "detrend": lambda fit, s: fit.detrend(1).to_frame()["decorana_value"],
    "interpret": lambda fit, s: fit.interpret(1, s.column).to_frame().droplevel("cloud"),
    "test": lambda fit, s: fit.test().to_frame().reset_index(drop=True),
    "test p": lambda fit, s: fit.test().p_value,
    "decompose test": lambda fit, s: fit.decompose().test(19).to_frame(),
    "test residuals": lambda fit, s: fit.test().residuals,
    "interactions": lambda fit, s: np.sort(fit.interactions(2).to_frame().to_numpy(), axis=0),
    "interactions odds ratios": lambda fit, s: _odds_ratios(fit),
    "association": lambda fit, s: np.sort(fit.association().to_frame()[["estimate", "se"]], axis=0),
    "project_rows": lambda fit, s: _placed(fit, s.row),
    "project_columns": lambda fit, s: _placed(fit, s.column),
    "anova": lambda fit, s: fit.anova(units=s.row, **FEW).to_frame(),
    "describe": lambda fit, s: fit.describe(["x", "g"], s.row, **FEW).to_frame(),
    "step": lambda fit, s: fit.step(1.0, side=s.row, **FEW).to_frame(),
    "partition": lambda fit, s: fit.partition(side=s.row, **FEW).to_frame(),
    "bootstrap of rows": lambda fit, s: fit.bootstrap(3, 0, units=s.row).to_frame(),
    "bootstrap of named units": lambda fit, s: fit.bootstrap(3, 0, units="g").to_frame(),
    "bootstrap": lambda fit, s: fit.bootstrap(3, 0).to_frame(),
}
# The figures that rest on random draws, and so on the order of the points.
RANDOM = {"p_value", "adjusted_share", "bias", "low", "high", "noise"}
# These answer for the first point, or choose by random draws.
BY_POSITION = {"project_rows", "project_columns", "step"}

PICTURES = {
    "plot": lambda fit: fit.plot(labels=3),
    "explore": lambda fit: fit.explore(axes=1, labels=False),
    "plot of one axis": lambda fit: fit.plot(axes=1, show="columns"),
    "plot.association": lambda fit: fit.plot.association(labels=False),
    "plot.scree": lambda fit: fit.plot.scree(count=1),
    "plot.contributions": lambda fit: fit.plot.contributions(side="column", most=3),
    "plot.partial": lambda fit: fit.plot.partial("row", most=2),
    "plot.bands": lambda fit: fit.plot.bands("column", labels=False),
    "plot.residuals": lambda fit: fit.plot.residuals(),
    "plot.ordered": lambda fit: fit.plot.ordered(),
    "plot.curves": lambda fit: fit.plot.curves("g"),
    "plot with a surface": lambda fit: fit.plot(surface="x", marker="g", labels=False),
    "plot.correlations": lambda fit: fit.plot.correlations("x"),
    "plot.tables": lambda fit: fit.plot.tables("column"),
    "plot.variables": lambda fit: fit.plot.variables(),
}
# What the tests of the matrix ask by themselves.
ELSEWHERE = {
    "annotate", "save", "update", "to_excel", "to_frame", "to_latex", "to_markdown",
    "formula", "model", "metric", "balance", "dropped",
}  # fmt: skip
