import pickle
import random

import pytest

import xca
from xca import Formula, FormulaError, XcaError


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("B(A)~D(C)", "B(A) ~ D(C)"),
        ("A/B ~ D %in% C", "B(A) ~ D(C)"),
        ("A/B/C ~ F %in% E %in% D", "C(B(A)) ~ F(E(D))"),
        ("A/B:C ~ (D:E)/F", "B:C(A) ~ F(D:E)"),
        ("C(A/B) ~ D/F %in% E", "C(B(A)) ~ F(E(D))"),
        ("`age group`(`sex`) ~ `a~b`", "`age group`(sex) ~ `a~b`"),
        ("año.n ~ 地域(लिंग)", "año.n ~ 地域(लिंग)"),
        ("`a``b` ~ `1st`", "`a``b` ~ `1st`"),
        ("A/B[z+x]|w~C[log (`t 1`)]", "B(A)[z + x] | w ~ C[log(`t 1`)]"),
        ("B[a*b*c] ~ C", "B[a + b + a:b + c + a:c + b:c + a:b:c] ~ C"),
        ("B[a*b:c + c:b + a:a] ~ C", "B[a + b:c + a:b:c] ~ C"),
        ("B[poly(B,1)+poly(B,2)]|factor(log) ~ C", "B[poly(B, 1) + poly(B, 2)] | factor(log) ~ C"),
        ("A+B:C ~ A+B", "A + B:C ~ A + B"),
    ],
)
def test_every_spelling_has_one_canonical_form(text, canonical):
    assert str(Formula(text)) == canonical
    assert Formula(text) == Formula(canonical)
    assert hash(Formula(text)) == hash(Formula(canonical))


def test_bands_are_everything_inside_the_outermost_parentheses():
    assert Formula("C(B(A)) ~ D").rows.bands == ("A", "B")
    assert Formula("A:B ~ D").rows.bands == ()


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("A(B) + C ~ D", 5, "cannot nest"),
        ("A + B(C) ~ D", 5, "cannot nest"),
        ("A + B + A ~ C", 8, "stacked twice"),
        ("level ~ A + B", 0, "Rename"),
        ("A * B | x ~ C", 2, "innermost"),
        ("A[x ~ C", 4, "still open"),
        ("A] ~ C", 1, "closes nothing"),
        ("A[] ~ C", 2, "name is needed"),
        ("A[x, y] ~ C", 3, "'+'"),
        ("A | z[x] ~ C", 5, "before its '|'"),
        ("A | z | x ~ C", 6, "one '|'"),
        ("A[lgo(x)] ~ C", 2, "Did you mean 'log'"),
        ("A[log(x + z)] ~ C", 8, "one covariate"),
        ("A[poly(x)] ~ C", 8, "degree"),
        ("A[poly(x, 0)] ~ C", 10, "degree"),
        ("A[1] ~ C", 2, "backticks"),
        ("2020 ~ C", 0, "backticks"),
        ("B(A ~ C", 4, "still open"),
        ("A) ~ C", 1, "closes nothing"),
        ("A", 1, "'~'"),
        ("A ~ B ~ C", 6, "one '~'"),
        ("A ~ ", 4, "name is needed"),
        ("age group ~ C", 4, "backticks"),
        ("A ~ `B", 4, "never closed"),
        ("A ~ B(A)", 6, "both sides"),
        ("A:A ~ B", 2, "twice"),
        ("A ~ 1st", 4, "backticks"),
        ("B(A):C ~ D", 4, "B:C(A)"),
    ],
)
def test_a_syntax_error_has_a_caret_and_a_cure(text, column, words):
    with pytest.raises(FormulaError) as caught:
        Formula(text)
    message, _, caret = str(caught.value).splitlines()
    assert words in message
    assert caret.index("^") - 4 == column


def test_an_unknown_factor_gets_the_nearest_name():
    with pytest.raises(FormulaError, match=r"Did you mean 'score'\? .* 'shift', 'score'"):
        Formula("shift ~ scroe").require(["shift", "score"])


@pytest.mark.parametrize(
    "text",
    [
        "a" * 20_000 + " ~ b",
        "(" * 4000 + "a ~ b",
        "/".join(f"f{i}" for i in range(40)) + " ~ b",
        f"a[{'*'.join(f'x{i}' for i in range(900))}] ~ b",
        f"a[{'*'.join(c * 900 for c in 'pqrst')}] ~ b",
    ],
    ids=["long", "parentheses", "slashes", "terms", "written out"],
)
def test_a_formula_past_the_limits_is_refused(text):
    with pytest.raises(FormulaError, match="limit"):
        Formula(text)


def test_a_formula_is_immutable_and_pickles():
    formula = Formula("B(A) ~ C")
    with pytest.raises(AttributeError):
        formula.rows = None
    assert pickle.loads(pickle.dumps(formula)) == formula


def test_random_text_parses_and_round_trips_or_raises_our_error():
    rng = random.Random(0)
    pieces = [*"abcdef~~(():/`+ .1é\n\0%", "%in%", "`x y`"]
    parsed = 0
    for _ in range(20_000):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 8)))
        try:
            formula = Formula(text)
        except XcaError:
            continue
        parsed += 1
        assert Formula(str(formula)) == formula
    assert parsed > 50


def test_formulas_with_a_random_slip_round_trip_or_raise_a_formula_error():
    rng = random.Random(1)
    sound = [
        "B ( A ) [ x * log ( z ) + poly ( w , 2 ) ] | v : u ~ C",
        "A + B : C ~ A + D [ x ] | z",
    ]
    pieces = [*"AxB~()[]|+*:,/`20²", "", "poly", "factor", "%in%", "9" * 5000]
    parsed = 0
    for _ in range(10_000):
        tokens = rng.choice(sound).split()
        for _ in range(rng.randint(1, 3)):
            tokens[rng.randrange(len(tokens))] = rng.choice(pieces)
        try:
            formula = Formula(" ".join(tokens))
        except FormulaError:
            continue
        parsed += 1
        again = Formula(str(formula))
        assert (again.rows, again.columns) == (formula.rows, formula.columns)
    assert parsed > 200


def test_eight_crossed_factors_are_the_most():
    assert len(xca.Formula("*".join("abcdefgh") + " ~ y").rows.starred) == 8
    with pytest.raises(xca.FormulaError, match="more than 255 terms"):
        xca.Formula("*".join("abcdefghi") + " ~ y")
