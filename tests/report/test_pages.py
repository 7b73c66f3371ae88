"""The pages in a real browser."""

import os
import shutil
from xml.etree import ElementTree

import pytest

import dsga_sim
from dsga_sim.report.pictures import save_chart
from tests.shops import SAMPLES, SCENARIOS

HOSTILE = "</script><img src=x onerror=alert(1)>"
BARS = "#gantt .mark-rect path[aria-label*=': working']"
SHOP = SCENARIOS / "machine_shop.toml"


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not found:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)(
            "no chromium on PATH; install it, or set CHROMIUM"
        )
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found)


@pytest.fixture
def opened(browser, tmp_path):
    """Yield a function that opens a result's report. Any error, dialog or network request fails the test."""
    page, trouble = browser.new_page(viewport={"width": 1100, "height": 900}, timezone_id="Asia/Tokyo"), []
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", lambda dialog: (trouble.append("a dialog opened"), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url))

    def opened(outcome):
        dsga_sim.write_report(outcome, tmp_path / "page.html", "dsga-sim " + HOSTILE)
        page.goto((tmp_path / "page.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield opened
    page.close()
    assert trouble == []


@pytest.fixture
def hostile(write):
    """Return the result for a shop whose names are HTML with a script."""
    text = f"[[jobs]]\nname = '{HOSTILE}'\nroute = [{{ '{HOSTILE}' = 90 }}, {{ M10 = 9 }}, {{ M2 = 9 }}]\ndue = 99\n"
    return dsga_sim.simulate(
        write("shop.toml", text + "[[processing]]\ndistribution = 'gamma'\ncv = 0.1"), rule="FIFO", seed=1
    )


PLAIN = ["gantt", "utilisation", "criticality"]


@pytest.mark.parametrize(
    ("make", "names"),
    [
        (lambda: dsga_sim.solve("ft06", iterations=5, seed=1), [*PLAIN, "convergence"]),
        (lambda: dsga_sim.simulate("ta41", rule="SPT"), PLAIN),
        (
            lambda: dsga_sim.solve(SHOP, iterations=4, seed=1),
            [*PLAIN, "loads", "bad_day", "completions", "on_time", "distribution", "gains", "convergence"],
        ),
        (lambda: dsga_sim.compare(SHOP, seed=1), ["differences", "distribution"]),
        (
            lambda: dsga_sim.sweep(
                SHOP, {"processing.cv": [0.1, 0.3], "uptime": [200, 900]}, rule="EDD", sources=True, seed=1
            ),
            ["curves", "sources"],
        ),
        (lambda: dsga_sim.benchmark("la01-la03", runs=2, iterations=1, seed=1), ["gaps", "convergence"]),
        (
            lambda: dsga_sim.benchmark(SHOP, method=[], rules=["SPT", "EDD"], vary={"uptime": [200, 900]}, seed=1),
            ["candidates", "profile"],
        ),
        (lambda: dsga_sim.benchmark("la01-la02", method=[], rules="SPT", seed=1), ["candidates"]),
    ],
)
def test_the_charts_that_apply_are_drawn(opened, make, names):
    page = opened(make())
    assert sorted(page.eval_on_selector_all("figure > div", "all => all.map(each => each.id)")) == sorted(names)
    assert all(page.locator(f"#{name} svg .role-mark path, #{name} svg .role-mark line").count() for name in names)


def test_hover_click_and_zoom(opened):
    page = opened(dsga_sim.simulate(SHOP, rule="EDD", seed=1))
    bars = page.locator(BARS)
    bars.first.hover()
    assert "Mon 2027-01-04 06:05" in page.inner_text("#vg-tooltip-element")
    assert "Tue 05 Jan" in page.text_content("#gantt")
    bars.first.click()
    page.wait_for_selector("#gantt path[opacity='0.15']")
    assert bars.first.get_attribute("opacity") == "1"
    before, top = bars.first.get_attribute("d"), page.evaluate("scrollY")
    page.mouse.wheel(0, 10)
    page.wait_for_function("top => scrollY > top", arg=top)
    assert bars.first.get_attribute("d") == before
    bars.first.hover()
    page.keyboard.down("Control")
    page.mouse.wheel(0, -400)
    page.wait_for_function(
        "([bars, before]) => document.querySelector(bars).getAttribute('d') != before", arg=[BARS, before]
    )


def test_a_hostile_name_is_only_text(opened, hostile):
    page = opened(hostile)
    page.locator(BARS).first.hover()
    assert all(HOSTILE in page.text_content(part) for part in ("#answer", "#gantt", "#vg-tooltip-element", "table"))
    assert page.locator("img").count() == 0


def test_names_that_every_javascript_object_has(opened):
    page = opened(dsga_sim.simulate(SAMPLES / "floor" / "js_names.csv", rule="FIFO"))
    assert page.locator(BARS).count() == 3
    assert all(name in page.text_content("#gantt") for name in ("constructor", "__proto__", "toString"))


def test_orders_can_be_searched_and_sorted(opened):
    result = dsga_sim.simulate(SHOP, rule="EDD", seed=1, replications=50)
    page = opened(result)

    def orders():
        return page.locator(".searchable tbody tr:visible td:first-child").all_inner_texts()

    page.get_by_role("button", name="Promise (90%)").click()
    promises = {job.job: job.promise for job in result.jobs}
    assert [promises[job] for job in orders()] == sorted(promises.values())
    page.fill(".searchable input", "bracket")
    assert sorted(orders()) == ["A-102", "A-108"]


def test_a_phone_shows_the_promise_without_scrolling_and_paper_shows_every_order(opened):
    page = opened(dsga_sim.simulate(SHOP, rule="EDD", seed=1, replications=50))
    page.set_viewport_size({"width": 360, "height": 640})
    assert page.locator(".searchable th").nth(1).inner_text() == "Promise (90%)"
    promise = page.locator(".searchable td").nth(1).bounding_box()
    assert promise["x"] + promise["width"] <= 360
    assert promise["y"] + promise["height"] <= 640
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.set_viewport_size({"width": 700, "height": 1000})
    page.emulate_media(media="print")
    is_cut = "all => all.some(each => each.scrollWidth > each.clientWidth || each.scrollHeight > each.clientHeight)"
    assert not page.eval_on_selector_all(".wide", is_cut)


def test_a_click_on_an_order_shows_its_causes(opened):
    page = opened(dsga_sim.simulate(SAMPLES / "daily" / "late_material.toml", rule="EDD"))
    page.get_by_role("button", name="A", exact=True).click()
    assert "release of A step 2" in page.locator("#why tr").first.inner_text()
    page.get_by_role("button", name="Close").click()
    assert not page.locator("#why").is_visible()


def test_pictures(hostile, tmp_path):
    for suffix, start in ((".png", b"\x89PNG"), (".pdf", b"%PDF"), (".svg", b"<svg")):
        save_chart(dsga_sim.charts(hostile)["gantt"], path := tmp_path / f"gantt{suffix}")
        assert path.read_bytes().startswith(start)
    texts = [each.text for each in ElementTree.parse(path).iter() if each.tag.endswith("text")]
    assert HOSTILE in texts
    assert texts.index("M2") < texts.index("M10")
