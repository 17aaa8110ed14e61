"""Tells from the text of the queries what they may read. Only warnings depend on this."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ._flags import values_of

TEXT_KEYWORDS = "measure", "prop", "ltl", "formula", "hasl_formula"
OTHER_KEYWORDS = "props", "hasl", "quatex", "rules", "loop"
# With `[*]` in its argument, `sum` or `count` is an aggregate over a family of columns.
EVENT_OPERATOR = re.compile(r"\b(EACH|SUM|COUNT|WINDOW)\s*\((?![^()]*\[\*\])", re.IGNORECASE)
FIRST_ROW = (
    "the first row of each run is read as its initial state, so EACH, SUM and COUNT leave it out. "
    "If each row is a customer or a job, pass records=True. If the rows are states, pass "
    "records=False to hide this warning"
)


def texts(options: Mapping[str, Any]) -> list[str]:
    return [text for name in TEXT_KEYWORDS for text in values_of(name, options.get(name))]


def whole_text(options: Mapping[str, Any]) -> str | None:
    """None if some query is in a file, or if there is none, as when rules are mined."""
    if any(options.get(name) is not None for name in OTHER_KEYWORDS):
        return None
    return "\n".join(texts(options)) or None


def skips_first_row(options: Mapping[str, Any]) -> bool:
    """True if a measure reads events, and the caller has not said whether the rows are records."""
    measures = values_of("measure", options.get("measure"))
    return options.get("records") is None and any(map(EVENT_OPERATOR.search, measures))
