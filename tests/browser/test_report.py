"""Tests how report.html looks and behaves in a browser."""

import csv
import json
import re
from xml.etree import ElementTree

import pytest

OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
CLIPPED_TEXTS = """[...document.querySelectorAll('svg text')].filter(text => {
    const [inner, outer] = [text, text.ownerSVGElement].map(it => it.getBoundingClientRect());
    return inner.width > 0 && (inner.left < outer.left - 1 || inner.right > outer.right + 1
        || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1);
}).map(text => text.textContent)"""


def test_page_logs_nothing_is_small_and_fits_a_phone(visit, reports, name):
    assert (reports / name / "report.html").stat().st_size < 2_000_000
    with visit(name) as page:
        assert page.locator("h2", has_text="Results").count() == 1
        assert page.evaluate(CLIPPED_TEXTS) == []
        page.set_viewport_size({"width": 320, "height": 640})
        assert page.evaluate(OVERFLOW) == 0
        links = page.evaluate("[...document.querySelectorAll('figure a')].map(it => it.pathname)")
    for path in (reports / name / "plots" / link.rpartition("/")[2] for link in links):
        if path.suffix == ".svg":
            assert ElementTree.parse(path).getroot().tag == "{http://www.w3.org/2000/svg}svg"
            assert not re.search(r'="[^"]*\b(NaN|inf)\b', path.read_text())
        else:
            assert len(list(csv.reader(path.open()))) > 1


def test_hovering_shows_the_estimate(visit, reports):
    last = json.loads((reports / "sweep/result.json").read_text())["results"][-1]
    with visit("sweep") as page:
        page.locator("figure svg").first.locator("circle").last.hover(force=True)
        x_label, y_label = page.locator("#tip").inner_text().splitlines()
    assert x_label == "load: 0.9"
    shown = [float(number) for number in re.findall(r"[\d.]+", y_label)]
    assert shown == pytest.approx([last["estimate"], *last["interval"]], abs=0.001)


def luminance(colour):
    channels = [int(part) / 255 for part in re.findall(r"\d+", colour)[:3]]
    linear = [((channel + 0.055) / 1.055) ** 2.4 for channel in channels]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_text_in_plots_has_the_contrast_that_wcag_asks(visit, scheme):
    fills = (
        "selector => [...document.querySelectorAll(selector)].map(it => getComputedStyle(it).fill)"
    )
    with visit("plain") as page:
        page.emulate_media(color_scheme=scheme)
        (background,) = {luminance(fill) for fill in page.evaluate(fills, "svg .paper")}
        text_colours = {luminance(fill) for fill in page.evaluate(fills, "svg text")}
    assert (background < 0.1) == (scheme == "dark")
    assert (
        min(
            (max(text, background) + 0.05) / (min(text, background) + 0.05) for text in text_colours
        )
        >= 4.5
    )


@pytest.mark.parametrize("report", ["<i>hostile", "none"])
def test_hostile_names_stay_text(visit, reports, hostile, report):
    with visit(report) as page:
        for plot in page.locator("svg[data-tips]").all():
            plot.hover()
        assert page.evaluate("window.attacked") is None
        assert page.locator("img, i").count() == 0
        assert page.locator("script").count() == 1
        assert hostile in page.locator("main").inner_text()
    for path in (reports / report / "plots").glob("*.csv"):
        cells = [cell for row in csv.reader(path.open()) for cell in row]
        assert not any(cell.startswith(("=", "+", "@")) for cell in cells)


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ("odd", "All 30 runs gave 2.5."),
        ("odd", "20 of 30 values are infinite."),
        ("one", "Only one run gave a value: 1.5."),
        ("none", "No run gave a value"),
    ],
)
def test_degenerate_samples_are_explained(visit, report, words):
    with visit(report) as page:
        assert words in page.locator("main").inner_text()


def test_the_automaton_names_its_locations(visit):
    with visit("automaton") as page:
        texts = page.locator("svg[aria-label*='density.lha'] text").all_text_contents()
    assert {"idle", "busy", "empty"} <= set(texts)


def test_the_page_has_its_title_and_whole_names_and_ends_with_the_methods(visit, scenarios):
    with visit("forest") as page:
        assert page.locator("h1").inner_text() == "Ward 7"
        texts = page.locator("figure svg").first.locator("text").all_text_contents()
        assert set(scenarios) <= set(texts)
        assert page.locator("h2").last.inner_text() == "Methods"
