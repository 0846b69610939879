import html
import re

import pandas as pd
import pytest

import xca
from tests.naive import sample

NASTY = ["<b>", "$5-$10", "a\x1b[31m", "R&D"]


def test_the_summary_says_what_was_fitted(ibca):
    text = " ".join(str(ibca.summary()).split())
    assert "Log-linear [group department shift][group shift score]" in text
    assert "Left department:score, group:department:score," in text
    assert "0.1856, 70.1% of plain CA's 0.2648" in text
    assert "Bogotá (P5) 31%" in text
    assert "Chocó" in text


@pytest.mark.parametrize("shape", [(12, 9), (900, 300)])
def test_the_summary_stays_on_one_screen(shape):
    table = sample(0, shape).wide().rename(lambda label: f"{label} {'long ' * 30}", level="B")
    lines = str(xca.ca_wrt_model("B(A) ~ D(C)", table).summary()).splitlines()
    assert len(lines) <= 36
    assert max(map(len, lines)) <= 100


def test_labels_stay_text_in_every_view():
    frame = pd.DataFrame([[9, 1, 1], [1, 9, 1], [1, 1, 9], [3, 9, 1]], NASTY, list("xyz")) * 5
    fit = xca.ca(frame.rename_axis("<i>"))
    views = [fit, fit.summary(), fit.decompose(), xca.compare(**{"<b>": fit})]
    views += [fit.bootstrap(20, 0), fit.decompose().test(20, 0), fit.test(20, 0)]
    for view in views:
        assert not re.search("<b>|<i>|\x1b", view._repr_html_())
        assert "\x1b" not in repr(view)
        assert isinstance(view.to_frame(), pd.DataFrame)
    shown = html.unescape(re.sub("<[^>]*>", "", fit.summary()._repr_html_()))
    for label in ("<b>", "$5-$10"):
        assert label in shown
        assert label in str(fit.summary())
