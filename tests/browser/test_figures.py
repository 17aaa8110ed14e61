"""Tests the SVG files of a report as they would be printed."""

import itertools
import re

import pytest

# For each file: its width in mm, and the text, size in points and box of each line of text.
MEASURE = """files => files.map(file => {
    document.body.innerHTML = file;
    const svg = document.querySelector('svg'), page = svg.getBoundingClientRect();
    const zoom = page.width / svg.viewBox.baseVal.width;
    const lines = [...svg.querySelectorAll('text:not(:has(tspan)), tspan')].map(line => {
        const box = line.getBoundingClientRect();
        const points = parseFloat(getComputedStyle(line).fontSize) * zoom * 72 / 96;
        const [left, top] = [box.left - page.left, box.top - page.top];
        return [line.textContent, points, [left, top, left + box.width, top + box.height]];
    });
    return [page.width, page.height, lines.filter(([text]) => text.trim())];
})"""
PIXELS_PER_MM = 96 / 25.4
# The box of a line has empty room above and below its letters.
SLACK = 2


@pytest.fixture(scope="module")
def blank(browser):
    return browser.new_page()


def test_each_figure_fits_a_column_with_legible_text(blank, reports, name):
    paths = sorted((reports / name / "plots").glob("*.svg"))
    measured = blank.evaluate(MEASURE, [path.read_text() for path in paths])
    assert paths
    for path, (width, height, lines) in zip(paths, measured, strict=True):
        assert width <= 85.1 * PIXELS_PER_MM, path
        for text, points, (left, top, right, bottom) in lines:
            assert points >= 7, (path, text)
            assert min(left, top, width - right, height - bottom) > -1, (path, text)
        for (one, _, a), (other, _, b) in itertools.combinations(lines, 2):
            overlap = [min(a[axis + 2], b[axis + 2]) - max(a[axis], b[axis]) for axis in (0, 1)]
            assert min(overlap) <= SLACK, (path, one, other)


def test_curves_differ_without_their_colours(reports):
    (path,) = (reports / "grid/plots").glob("*-curve.svg")
    styles = set(
        re.findall(r'stroke-width="1.7"(?: stroke-dasharray="([^"]*)")?', path.read_text())
    )
    assert len(styles) == 7
