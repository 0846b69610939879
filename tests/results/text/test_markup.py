import re

import pandas as pd

import xca

LABELS = ["a_1 & 5%", r"\input{x} $y$", "[p|q] <b>*"]
FIT = xca.ca(pd.DataFrame([[90, 10, 30], [20, 80, 30], [10, 20, 70]], LABELS, list("xyz")))


def test_labels_stay_text_in_latex():
    text = FIT.interpret().to_latex()
    assert r"a\_1 \& 5\%" in text and r"\textbackslash{}input\{x\} \$y\$" in text
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {5}


def test_labels_stay_text_in_markdown():
    rows = [line for line in FIT.interpret().to_markdown().splitlines() if line.startswith("|")]
    cells = [re.split(r"(?<!\\)\|", row)[1:-1] for row in rows]
    assert {len(own) for own in cells} == {6}
    assert {re.sub(r"\\(.)", r"\1", own[1]).strip() for own in cells} >= set(LABELS)


def test_every_printout_has_both():
    kinds = [kind for name in xca.__all__ if hasattr(kind := getattr(xca, name), "_repr_html_")]
    assert len(kinds) > 10
    assert all(hasattr(kind, "to_latex") and hasattr(kind, "to_markdown") for kind in kinds)
