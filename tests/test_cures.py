import ast
import pickle
from pathlib import Path

import pandas as pd
import pytest

import xca
from xca.cures import advice, anova_call, either, for_command, refit, sentences
from xca.errors import shortened


@pytest.mark.parametrize(
    ("message", "in_python", "as_flags"),
    [
        (advice("Pass {sep}.", sep=";"), "Pass sep=';'.", "Pass --sep ';'."),
        (advice("Pass {sep}.", sep="\t"), r"Pass sep='\t'.", r"Pass --sep '\t'."),
        (advice("Pass {n_axes}."), "Pass n_axes=.", "Pass --n-axes."),
        (advice("{n_axes}", n_axes=1), "n_axes=1", "--n-axes 1"),
        (advice("{counts}", counts="-x"), "counts='-x'", "--counts='-x'"),
        (
            advice("{counts}, or {}.", {"counts": False}, counts="n"),
            "counts='n', or counts=False.",
            "--counts 'n', or --no-counts.",
        ),
        (advice("{frequencies}", frequencies=True), "frequencies=True", "--frequencies"),
        (
            advice("{between}", between=["a", "b"]),
            "between=['a', 'b']",
            "--between 'a' --between 'b'",
        ),
        (
            advice("as in {passive}.", passive={"Q1": ["odd", 3]}),
            "as in passive={'Q1': ['odd', 3]}.",
            "as in --passive Q1=odd --passive Q1=3",
        ),
        (
            advice("{drop}, or {drop} too, then.", drop={"a": ["b }"]}),
            "drop={'a': ['b }']}, or drop={'a': ['b }']} too, then.",
            "--drop 'a=b }' , or --drop 'a=b }' too, then.",
        ),
        (
            "Use " + refit(model=None, missing="zero") + ".",
            "Use fit.update(model=None, missing='zero').",
            "Use no --model --missing 'zero'.",
        ),
        (anova_call(units="rows"), "fit.anova(units='rows')", "--anova --units 'rows'"),
        (sentences("A.", "", either("B.", "C.")), "A. B.", "A. C."),
    ],
)
def test_a_cure_is_written_for_python_and_for_the_command(message, in_python, as_flags):
    assert (message, for_command(message)) == (in_python, as_flags)


def test_a_label_that_reads_as_an_argument_is_never_rewritten():
    label = "sep={} and counts=False"
    assert for_command(advice("{}, {sep}", label)) == f"{label}, --sep"
    assert for_command(label) == label


def test_a_long_message_is_cut_in_both_wordings():
    message = shortened("x" * 100 + advice(" Pass {sep}."), 60)
    assert len(message) == len(for_command(message)) == 60
    assert message.endswith("sep=.") and for_command(message).endswith("--sep.")


def test_an_error_carries_cures_that_work_and_survive_a_pickle():
    table = pd.DataFrame([[9, 1, 4], [2, None, 7], [3, 8, 5]])
    with pytest.raises(xca.DataError) as caught:
        xca.ca(table)
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error) == str(caught.value)
    assert error.message.cures == ({"missing": "zero"}, {"missing": "exclude"})
    assert [xca.ca(table, **cure).n for cure in error.message.cures] == [39, 39]


def test_no_text_of_the_users_can_get_into_a_template():
    sources = (path.read_text("utf-8") for path in Path(xca.__file__).parent.rglob("*.py"))
    calls = [
        node
        for source in sources
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "advice"
    ]
    assert len(calls) > 50
    for template, *parts in (call.args for call in calls):
        assert isinstance(template, ast.Constant) and template.value.count("{}") == len(parts)
