import shutil

import numpy as np
import pytest
from toys import Level, farm, levels

import windfdi
from windfdi.core._exhibits import Line, Plot, Table
from windfdi.report._page import write_study

MARKUP = "</script><img src=x onerror=alert(1)><b>"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not path:
        pytest.skip("no Chromium is on the PATH")
    with playwright.sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield driver.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture
def show(browser):
    """Opens a report with every chart drawn, and fails on any script error, dialog or request."""
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or trouble.append(request.url))

    def open_report(path):
        page.goto(path.as_uri())
        page.evaluate("charts.forEach(draw)")
        return page

    yield open_report
    page.close()
    assert not trouble


def test_millions_of_rows_make_a_small_report_that_shows_a_one_row_spike(show, tmp_path):
    track = levels(3_000_000, raised=(1_000_000, 2_000_000), step=0.01)
    track["level"][1_234_567] = 777
    windfdi.diagnose(windfdi.Recording(track), methods=Level(limit=10)).report(tmp_path / "r.html")
    assert (tmp_path / "r.html").stat().st_size < 10e6
    page = show(tmp_path / "r.html")
    assert page.inner_text("h1").startswith("1 fault found")
    headings = page.locator("h2").all_inner_texts()
    assert (headings[0], headings[-1]) == ("Timeline", "What was not checked")
    peaks = page.evaluate("document.querySelector('#finding-1 .chart')._fullData.map(t => [t.name, Math.max(...t.y)])")
    assert [peak for _, peak in peaks[::2]] == [777, 777] and peaks[-1] == ["threshold", 10]
    page.click(".lane a")
    assert page.url.endswith("#finding-1")


def test_hundreds_of_findings_stay_under_the_size_limit(tmp_path):
    track = levels(1_000_000)
    track["level"][np.arange(len(track)) % 2000 >= 1000] += 40
    diagnosis = windfdi.diagnose(windfdi.Recording(track), methods=Level(limit=20))
    diagnosis.report(tmp_path / "r.html")
    assert len(diagnosis.findings) == 500 and (tmp_path / "r.html").stat().st_size < 10e6


def test_a_farm_has_an_overview_and_a_map_and_its_names_stay_text(show, tmp_path):
    windfdi.diagnose(farm(("1", MARKUP, "=1+1"), start=1.7e9, step=600.0), methods=Level).report(tmp_path / "r.html")
    page = show(tmp_path / "r.html")
    overview, farm_map = page.locator(".chart").nth(0), page.locator(".chart").nth(1)
    assert MARKUP in page.inner_text("#findings") and page.locator("img").count() == 0
    assert overview.locator("g.ytick").all_text_contents() == ["1", MARKUP, "=1+1"]
    assert farm_map.locator(".legendtext").all_text_contents() == ["had a fault", "no finding"]


def test_a_study_page_has_its_tables_and_plots(show, tmp_path):
    table = Table("Counts", ["name", "n"], [[MARKUP, 1234], ["none", None]], shaded=True)
    plot = Plot("Growth", "x", "y", [Line("square", np.arange(9000), np.arange(9000) ** 2)], spans=[(1, 2)])
    write_study(tmp_path / "s.html", "A study", ["a note"], [table], [plot])
    page = show(tmp_path / "s.html")
    assert page.locator("td").all_inner_texts() == [MARKUP, "1,234", "none", "–"]
    assert page.locator(".legendtext").all_text_contents() == ["square"]
