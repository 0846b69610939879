"""The interactive map, as a figure and as a page in a browser."""

import base64
import os
import shutil
import sys

import numpy as np
import pytest

import xca
from tests.naive import close, sample
from tests.plot.looks import drawn, in_order
from xca.api.fit import solution_of
from xca.plot.interactive.explore import CROWD, _planes
from xca.plot.scene.drawable import Drawable

HOSTILE = ["<b>x</b>", "</script><img src=x>", "$a$ &amp; %{x}"]
QUIET = [
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--disable-quic", "--no-first-run",
]  # fmt: skip


def numbers(values):
    if isinstance(values, dict):
        return np.frombuffer(base64.b64decode(values["bdata"]), values["dtype"])
    return np.array(values, dtype=float)


def points(figure, button=None):
    """The rows and columns that are drawn, at first or after a choice from the menu."""
    xs, ys = [trace.x for trace in figure.data], [trace.y for trace in figure.data]
    if button:
        (changes,) = (b.args[0] for b in figure.layout.updatemenus[0].buttons if b.label == button)
        xs, ys = changes["x"], changes["y"]
    own = [place for place, trace in enumerate(figure.data) if trace.hovertext is not None]
    xy = np.vstack([np.column_stack([numbers(xs[place]), numbers(ys[place])]) for place in own])
    return in_order(xy[~np.isnan(xy[:, 0])])


@pytest.mark.parametrize(
    "options",
    [{}, {"scaling": "contribution", "min_cos2": 0.3}, {"select": {"group": "P5"}, "magnify": 2}],
    ids=str,
)
def test_it_draws_the_static_maps_points_on_each_pair_of_axes(ica, options):
    fit = ica.update(n_axes=3)
    figure = fit.explore(**options).figure
    close(points(figure), in_order(drawn(fit.plot(labels=False, **options))))
    static = fit.plot(labels=False, axes=(2, 3), **options)
    close(points(figure, "Axes 2 and 3"), in_order(drawn(static)))
    assert (figure.layout.yaxis.scaleanchor, figure.layout.yaxis.scaleratio) == ("x", 1)


def test_a_fit_of_one_axis_is_a_strip(hair_eye):
    fit = xca.ca(hair_eye, n_axes=1)
    figure = fit.explore(color="contribution", legend=False).figure
    close(points(figure), in_order(drawn(fit.plot())))
    assert not (figure.layout.updatemenus or figure.layout.showlegend)


def test_without_plotly_the_error_names_the_extra(ica, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    with pytest.raises(xca.XcaError, match="'explore' extra"):
        ica.explore()


def test_a_page_is_not_written_over_another_kind_of_file(hair_eye, tmp_path):
    (path := tmp_path / "map.png").write_text("mine")
    with pytest.raises(xca.XcaError, match=r"\.html"):
        xca.ca(hair_eye).explore().save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.fixture(scope="module")
def browser():
    """The Chromium that XCA_BROWSER names, which must then start, or else one on the PATH."""
    found = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
    path = os.environ.get("XCA_BROWSER") or next(filter(None, found), None)
    if not path:
        pytest.skip("No Chromium on the PATH, so the interactive page is not tried in a browser.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Opens a file. Afterwards, the page must have asked for nothing else and logged no error."""
    page, faults, opened = browser.new_page(offline=True), [], []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: request.url in opened or faults.append(request.url))

    def visit(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield visit
    page.close()
    assert not faults


def hover(page, xy):
    """The lines of the tooltip, with the mouse on some coordinates."""
    spot = """([x, y]) => {
        const map = document.getElementById('map'), box = map.getBoundingClientRect();
        const {xaxis, yaxis} = map._fullLayout;
        return [box.left + xaxis._offset + xaxis.l2p(x), box.top + yaxis._offset + yaxis.l2p(y)];
    }"""
    page.mouse.move(0, 0)
    page.wait_for_selector(".hovertext", state="detached")
    page.mouse.move(*page.evaluate(spot, list(map(float, xy))))
    page.wait_for_selector(".hovertext")
    return page.locator(".hovertext tspan.line").all_text_contents()


def choose(page, first, second):
    page.click(".updatemenu-header")
    page.locator(".updatemenu-dropdown-button", has_text=f"Axes {first} and {second}").click()
    page.locator(".ytitle", has_text=f"Axis {second}").wait_for()
    page.wait_for_selector(".updatemenu-dropdown-button", state="detached")


def test_the_page_works_offline_in_a_browser(ica, visit, tmp_path):
    ica.update(n_axes=3).explore(lines="score").save(tmp_path / "map.html")
    page, bogota = visit(tmp_path / "map.html"), ica.rows.sel(department="Bogotá").squeeze()

    def figures(axis):
        own = bogota.sel(axis=axis)
        at = f"{own.principal:.3f}".replace("-", "−")
        return f"axis {axis}: {at}, contribution {100 * own.contribution:.3g}%, cos2 {own.cos2:.3f}"

    page.wait_for_selector(".xtitle")
    head = ["Bogotá", "group: P5", f"mass {100 * bogota.mass:.3g}%"]
    assert hover(page, bogota.principal[:2]) == [*head, figures(1), figures(2)]
    choose(page, 2, 3)
    assert hover(page, bogota.principal[1:3]) == [*head, figures(2), figures(3)]

    slopes = "['xaxis', 'yaxis'].map(a => Math.abs(window.map._fullLayout[a]._m))"
    before = page.evaluate(slopes)
    page.mouse.move(400, 300)
    page.mouse.down()
    page.mouse.move(700, 400, steps=3)
    page.mouse.up()
    page.wait_for_function(f"{slopes}[0] > {1.2 * before[0]}")
    close(*page.evaluate(slopes), 1e-6)

    choose(page, 1, 2)
    label = page.locator(".textpoint", has_text="Bogotá")
    assert label.count() == 1
    page.locator(".legend .traces", has_text="department (P5)").locator(".legendtoggle").click()
    label.wait_for(state="detached")
    choose(page, 1, 3)
    assert page.locator(".textpoint", has_text="Cauca").count() == 1
    markers = page.locator(".scatterlayer .point").evaluate_all(
        "all => all.filter(point => point.style.opacity != '0').length"
    )
    points, hidden, ends_of_arrows = 41, 7, 2 * 3
    assert markers == points - hidden + ends_of_arrows


def test_the_page_finds_a_point_by_its_label(ica, visit, tmp_path):
    ica.update(n_axes=3).explore(labels={"Cauca": HOSTILE[1]}).save(tmp_path / "map.html")
    page, bogota = visit(tmp_path / "map.html"), ica.rows.principal.sel(department="Bogotá")[0]
    arrows = "window.map.layout.annotations.filter(a => a.name == 'found').map(a => [a.x, a.y])"
    page.wait_for_selector(".xtitle")
    page.get_by_label("Find a point").fill("bogo")
    page.wait_for_selector(".annotation-text:has-text('Bogotá')")
    close(page.evaluate(arrows), [bogota[:2]], 1e-6)
    choose(page, 2, 3)
    page.wait_for_function(f"Math.abs({arrows}[0][0] - ({bogota[1].item()})) < 1e-6")
    page.get_by_label("Find a point").fill("<img")
    page.wait_for_selector(".annotation-text:has-text('img')")
    assert page.locator("img").count() == 0 and page.locator("output").inner_text() == "1 found"
    page.get_by_label("Find a point").fill("")
    page.wait_for_function(f"{arrows}.length == 0")


@pytest.mark.filterwarnings("ignore:Not counts")
def test_a_crowd_with_hostile_labels_works_in_a_notebooks_frame(visit, tmp_path):
    wide = sample(0, (2500, 4), (2, 2)).wide()
    wide = wide.rename(columns=dict(zip(["d0", "d1", "d2"], HOSTILE, strict=True)))
    fit = xca.ca_wrt_model("B(A) ~ D(C)", wide.rename(index={0: HOSTILE[2]}), "independence")
    shown = fit.explore(labels=[*HOSTILE[:2], "d3"], color="cos2")
    assert "scattergl" in {trace.type for trace in shown.figure.data}
    (path := tmp_path / "notebook.html").write_text(
        f'<meta charset="utf-8"><body style="margin:0">{shown._repr_html_()}', "utf-8"
    )
    page = visit(path)
    frame = page.frames[1]
    frame.wait_for_selector(".xtitle")
    frame.mouse = page.mouse
    assert set(frame.locator(".textpoint").all_text_contents()) == {*HOSTILE[:2], "d3"}
    assert f"B ({HOSTILE[2]})" in frame.locator(".legendtext").all_text_contents()
    rows = fit.rows.sel(A=HOSTILE[2])
    xy = rows.principal[:, :2].values
    point = np.argsort(np.linalg.norm(xy, axis=1))[-60]
    assert hover(frame, xy[point])[:2] == [rows.B[point].item(), f"A: {HOSTILE[2]}"]
    assert not frame.locator("img").count()


def test_the_name_of_a_surface_stays_text():
    name, fit = '<a href="x">depth</a>', xca.ca(xca.datasets.dune())
    figure = fit.explore(surface=fit.covariates()["moisture"].rename(name)).figure
    assert "&lt;a href" in figure.layout.annotations[0].text and name not in str(figure.to_dict())


@pytest.mark.parametrize(("extra", "planes"), [(0, 15), (1, 6)])
def test_a_large_map_offers_the_planes_of_four_axes_and_a_small_one_of_six(extra, planes):
    fit = xca.ca(np.random.default_rng(0).poisson(9, (5 * CROWD - 9 + extra, 9)) + 1)
    assert len(_planes(Drawable.of(fit, solution_of(fit)), (1, 2))) == planes
