import html
import re

import numpy as np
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


def test_no_printout_is_wider_than_the_page():
    rng, aravo = np.random.default_rng(0), xca.datasets.aravo()
    names = {f"spatial_eigenvector_{k}": ("site", rng.normal(size=75)) for k in range(22)}
    data, quick = aravo.assign_coords(names), {"n_resamples": 19, "seed": 0}
    fit = xca.ca_wrt_model(f"site[snow + form] | {' + '.join(names)} ~ species", data)
    plain = xca.ca(data)
    views = [fit, fit.summary(), fit.decompose(), fit.anova(**quick), fit.partition(**quick)]
    views += [fit.step(**quick), plain.describe("form", axes=range(1, 15), **quick)]
    views += [xca.compare(fit, plain), fit.cluster(3), fit.bootstrap(units="rows", **quick)]
    for view in views:
        assert max(map(len, str(view).splitlines())) <= 100
    assert re.search(r"^snow +1 .*\nform +4 .*\nresidual ", str(views[3]), re.MULTILINE)
