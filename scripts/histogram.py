#!/usr/bin/env python3
"""Draws the histogram of one result in an analysis's samples.csv.

scripts/histogram.py out/samples.csv completion                    as text
scripts/histogram.py out/samples.csv completion -o completion.png  or .svg, or .pdf
"""

import argparse
import csv
import math
import statistics
import sys
from dataclasses import dataclass, field
from pathlib import Path

BAR_WIDTH = 50
MAX_BINS = 1000
MAX_PANELS = 24


class BadInput(Exception):
    pass


@dataclass
class Samples:
    """The values of one result at one point of a sweep."""

    values: list[float] = field(default_factory=list)
    left_out: int = 0

    def summary(self) -> str:
        parts = ["1 run" if len(self.values) == 1 else f"{len(self.values)} runs"]
        if self.values:
            parts.append(f"mean {statistics.mean(self.values):.6g}")
            parts.append(f"from {min(self.values):.6g} to {max(self.values):.6g}")
        if self.left_out:
            parts.append(f"{self.left_out} more with no finite value")
        return ", ".join(parts)


@dataclass(frozen=True)
class Bins:
    """Bins of one width. Each holds its lower edge, and the last one its upper edge too."""

    start: float
    width: float
    count: int

    def edges(self) -> list[float]:
        return [self.start + index * self.width for index in range(self.count + 1)]

    def counts_of(self, values: list[float]) -> list[int]:
        counts = [0] * self.count
        for value in values:
            # Rounding keeps 0.3 out of the bin below it, although 0.3 / 0.1 < 3.
            index = math.floor(round((value - self.start) / self.width, 9))
            counts[max(0, min(index, self.count - 1))] += 1
        return counts


def choose_bins(values: list[float], count: int | None) -> Bins:
    """Without a count, uses Rice's rule with a round width. Integers get integer widths."""
    low, high = min(values), max(values)
    if not math.isfinite(2 * (high - low)):
        raise BadInput("the values span too wide a range to draw")
    if high - low <= max(1e-12 * abs(low), 1e-300):
        width = max(1.0, abs(low) / 1000)
        return Bins(low - width / 2, width, 1)
    if count is not None:
        return Bins(low, (high - low) / count, count)
    rough = (high - low) / min(2 * len(values) ** (1 / 3), 60)
    unit = 10.0 ** math.floor(math.log10(rough))
    width = min((unit * step for step in (1, 2, 5, 10)), key=lambda w: abs(math.log(w / rough)))
    whole = all(value.is_integer() for value in values)
    if whole and width <= 1:
        return Bins(low - 0.5, 1.0, int(high - low) + 1)
    start = math.floor(low / width) * width
    return Bins(start, width, math.floor(round((high - start) / width, 9)) + 1)


def choose_result(results: list[str], name: str | None) -> int:
    if name is None and len(results) == 1:
        return 0
    if name not in results:
        problem = "name a result" if name is None else f"there is no result named {name!r}"
        raise BadInput(f"{problem}; the file has: {', '.join(results) or 'none'}")
    return results.index(name)


def read_samples(path: Path, name: str | None) -> tuple[str, dict[str, Samples]]:
    """Returns the result's name, and its samples at each point of the sweep."""
    points: dict[str, Samples] = {}
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        rows = csv.reader(file)
        header = next(rows, [])
        if header[:2] != ["run", "seed"] or "outcome" not in header:
            raise BadInput("line 1: expected the columns run, seed, outcome and the results")
        outcome = header.index("outcome")
        column = outcome + 1 + choose_result(header[outcome + 1 :], name)
        for row in filter(None, rows):
            if len(row) != len(header):
                raise BadInput(f"line {rows.line_num}: {len(row)} cells, not {len(header)}")
            try:
                value = float(row[column] or "nan")
            except ValueError:
                raise BadInput(f"line {rows.line_num}: {row[column]!r} is not a number") from None
            point = ", ".join(f"{header[i]}={row[i]}" for i in range(2, outcome))
            samples = points.setdefault(point, Samples())
            if math.isfinite(value):
                samples.values.append(value)
            else:
                samples.left_out += 1
    return header[column], points


def print_text(name: str, points: dict[str, Samples], bins: Bins) -> None:
    edges = bins.edges()
    digits = max(6, math.ceil(math.log10(max(map(abs, edges)) / bins.width)) + 2)
    labels = [f"{0 if abs(edge) < bins.width * 1e-9 else edge:.{digits}g}" for edge in edges]
    size = max(map(len, labels))
    for point, samples in points.items():
        print(f"{name}{point and f' ({point})'}: {samples.summary()}")
        counts = bins.counts_of(samples.values)
        tallest = max(*counts, 1)
        for low, high, count in zip(labels, labels[1:], counts, strict=False):
            bar = "#" * math.ceil(BAR_WIDTH * count / tallest)
            print(f"{low:>{size}} to {high:>{size}} {count:>{len(str(tallest))}} {bar}".rstrip())


def save_picture(name: str, points: dict[str, Samples], bins: Bins, output: Path) -> None:
    from matplotlib.figure import Figure

    if len(points) > MAX_PANELS:
        raise BadInput(f"a picture holds {MAX_PANELS} points of a sweep, not {len(points)}")
    figure = Figure(figsize=(7, 1.8 + 1.8 * len(points)), dpi=150, layout="constrained")
    panels = figure.subplots(len(points), sharex=True, squeeze=False)[:, 0]
    for panel, (point, samples) in zip(panels, points.items(), strict=True):
        counts = bins.counts_of(samples.values)
        panel.bar(bins.edges()[:-1], counts, bins.width, align="edge", edgecolor="white", lw=0.5)
        title = f"{point and f'{point}: '}{samples.summary()}"
        # Names are text: without parse_math, one with dollar signs would be read as TeX.
        panel.set_title(title, loc="left", fontsize=10, parse_math=False)
        panel.set_ylabel("runs")
        panel.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel(name, parse_math=False)
    figure.savefig(output)


def draw(path: Path, name: str | None, count: int | None, output: Path | None) -> None:
    name, points = read_samples(path, name)
    values = [value for samples in points.values() for value in samples.values]
    if not values:
        raise BadInput(f"no run has a finite value for {name}")
    bins = choose_bins(values, count)
    if output is not None:
        try:
            return save_picture(name, points, bins, output)
        except ImportError:
            print(f"warning: matplotlib is missing, so {output} was not written", file=sys.stderr)
    print_text(name, points, bins)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("samples", type=Path, help="a samples.csv, or the directory of --out")
    parser.add_argument("result", nargs="?", help="the result to draw, if there are several")
    parser.add_argument("-o", "--output", type=Path, help="a .png, .svg or .pdf file to write")
    parser.add_argument("--bins", type=int, help="the number of bins")
    args = parser.parse_args()
    if args.bins is not None and not 1 <= args.bins <= MAX_BINS:
        parser.error(f"--bins must be from 1 to {MAX_BINS}")
    if args.output and args.output.suffix.lower() not in (".png", ".svg", ".pdf"):
        parser.error("--output must end in .png, .svg or .pdf")
    path = args.samples / "samples.csv" if args.samples.is_dir() else args.samples
    try:
        draw(path, args.result, args.bins, args.output)
    except (BadInput, csv.Error) as error:
        parser.exit(2, f"error: {path}: {error}\n")
    except OSError as error:
        parser.exit(2, f"error: {error}\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
