import pickle
import random

import pytest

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
        ("A + B ~ C", 2, "A:B"),
        ("A * B ~ C", 2, "A:B"),
        ("A ~ C | B", 6, "B(A)"),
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
    ["a" * 20_000 + " ~ b", "(" * 4000 + "a ~ b", "/".join(f"f{i}" for i in range(40)) + " ~ b"],
    ids=["long", "parentheses", "slashes"],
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
