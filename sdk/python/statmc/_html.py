"""Shows results in a notebook, as a table in which every text is escaped."""

from __future__ import annotations

import decimal
import html
import math
from collections.abc import Iterable, Mapping, Sequence

MAX_ROWS = 200
# Enough for the largest float, with the decimals of the smallest.
MAX_DIGITS = 700
# Without these classes, a notebook would typeset the text between two dollar signs.
PLAIN_TEXT = "tex2jax_ignore mathjax_ignore"

Interval = tuple[float | None, float | None]


def rounded(estimate: float | None, interval: Interval | None) -> tuple[str, str]:
    """Spells an estimate and its interval, with the digits that the interval's width supports.

    The interval is rounded outwards, as in the report.
    """
    low, high = interval or (None, None)
    width = math.nan if low is None or high is None else high - low

    def spell(number: float | None, rounding: str) -> str:
        if number is None:
            return "undefined"
        if not (0 < width < math.inf and math.isfinite(number) and number):
            return f"{number:.6g}"
        decimals = 1 - math.floor(math.log10(width / 2))
        with decimal.localcontext(decimal.Context(prec=MAX_DIGITS, rounding=rounding)):
            number = float(round(decimal.Decimal(repr(number)), decimals)) + 0.0
        if not number or abs(number) >= 1e-4 or width >= 1e-4:
            return f"{number:.{max(decimals, 0)}f}"
        return f"{number:.{max(decimals + math.floor(math.log10(abs(number))), 0)}e}"

    ends = f"[{spell(low, decimal.ROUND_FLOOR)}, {spell(high, decimal.ROUND_CEILING)}]"
    return spell(estimate, decimal.ROUND_HALF_EVEN), ends if interval else ""


def results(
    rows: Sequence[tuple[str, Mapping[str, object], Mapping[str, object]]], notes: Iterable[str]
) -> str:
    """Each row has a result's name, constants and other cells. Empty columns are dropped."""
    constants = list(dict.fromkeys(name for _, point, _ in rows for name in point))
    columns = [it for it in (rows[0][2] if rows else ()) if any(row[2][it] for row in rows)]
    cells = [
        [name, *(_constant(point.get(it)) for it in constants), *(rest[it] for it in columns)]
        for name, point, rest in rows
    ]
    return table(["result", *constants, *columns], cells, notes)


def lead(sentence: str) -> str:
    return f'<p class="{PLAIN_TEXT}"><b>{html.escape(sentence)}</b></p>'


def _constant(value: object) -> object:
    # The last digits of a computed value, such as 0.1 + 0.2, are noise.
    return repr(float(f"{value:.15g}")).removesuffix(".0") if isinstance(value, float) else value


def table(header: Iterable[str], rows: Sequence[Iterable[object]], notes: Iterable[str]) -> str:
    def row(tag: str, cells: Iterable[object]) -> str:
        texts = ("" if cell is None else html.escape(str(cell)) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

    if len(rows) > MAX_ROWS:
        notes = [f"These are the first {MAX_ROWS} of {len(rows):,} rows", *notes]
    body = "".join(row("td", cells) for cells in rows[:MAX_ROWS])
    paragraphs = "".join(f"<p><small>{html.escape(note)}</small></p>" for note in notes)
    return (
        f'<div class="{PLAIN_TEXT}"><table><thead>{row("th", header)}</thead>'
        f"<tbody>{body}</tbody></table>{paragraphs}</div>"
    )
