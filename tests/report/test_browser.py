"""The page in a real browser."""

import shutil

import pytest

import pumpsched

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")

CURSORS = """all => all.map(cursor => {
    const own = cursor.getBoundingClientRect(), plot = cursor.parentElement.getBoundingClientRect();
    return (own.left + own.width / 2 - plot.left) / plot.width;
})"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])


@pytest.fixture
def visit(browser, tmp_path):
    """Open a result's page. Any message, error, dialog or further request fails the test."""
    address, trouble, pages = (tmp_path / "report.html").as_uri(), [], []

    def open_page(result, width=1280, **options):
        result.save(tmp_path)
        pages.append(
            page := browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        )
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda request: request.url == address or trouble.append(request.url))
        page.goto(address)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert trouble == []


@pytest.mark.slow
def test_the_slider_moves_the_cursors_and_colours_the_map(visit, optimized):
    page = visit(optimized)
    junction = page.locator("#junctions circle").first

    def slide(stop):
        page.locator("#time").fill(str(stop))
        return junction.evaluate("circle => getComputedStyle(circle).fill")

    clocks = page.evaluate("stops.map(stop => stop.clock)")
    slide(clocks.index("18:00"))
    assert page.locator(".slider output").inner_text() == "18:00"
    cursors = page.locator(".cursor").evaluate_all(CURSORS)
    assert len(cursors) > 5
    assert cursors == pytest.approx([0.75] * len(cursors), abs=0.01)
    assert f"{optimized.pressures.loc[18 * 3600].min():.1f} m" in page.locator(".slider").inner_text()

    hourly = optimized.pressures["J2"].loc[range(0, 86400, 3600)]
    colours = []
    for time in (hourly.idxmin(), hourly.idxmax()):
        colours.append(slide(clocks.index(f"{time // 3600:02}:00")))
        keys = page.locator(".map .key").evaluate_all(
            "keys => keys.map(key => [key.style.color, key.parentElement.innerText])"
        )
        low, _, high = dict(keys)[colours[-1]].removeprefix("over ").partition(" to ")
        assert float(low) <= hourly[time] < float(high or "inf")
    assert colours[0] != colours[1]


def test_a_click_on_a_chart_moves_the_slider(visit, optimized):
    page = visit(optimized)
    page.locator("#operation .plot.clock").first.click()
    assert page.locator(".slider output").inner_text() == "12:00"


@pytest.mark.slow
def test_odd_ids_stay_text(visit, oddly_named, odd_ids):
    page = visit(oddly_named)
    page.locator("#time").fill("0")
    text = page.locator("main").inner_text()
    assert all(odd in text for odd in odd_ids.values())
    assert odd_ids["P1"] in page.locator(".slider").inner_text()
    assert page.locator("img, [onload]").count() == 0
    assert page.get_by_role("alert").bounding_box()["y"] == 0


def test_the_three_answers_fit_the_first_screen(visit, optimized):
    schedule = visit(optimized).locator("#schedule").bounding_box()
    assert schedule["y"] + schedule["height"] < 800


def test_nothing_overflows_a_phone(visit, networks):
    page = visit(pumpsched.evaluate(study=networks / "hillside.toml"), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_it_reads_without_scripts(visit, optimized):
    page = visit(optimized, java_script_enabled=False)
    assert page.get_by_role("img", name="Pump schedule").is_visible()
    assert page.locator(".slider").is_hidden()


@pytest.mark.slow
def test_printing_unfolds_the_tables_and_drops_the_slider(visit, optimized):
    page = visit(optimized)
    page.get_by_text("Switch times").first.click()
    assert page.locator(".runs").is_hidden()
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator(".runs").is_visible()
    assert page.locator(".slider").is_hidden()
