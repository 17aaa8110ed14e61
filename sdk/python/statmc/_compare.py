"""Implements `compare`, which estimates the differences between two analyses."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

from . import _html
from ._analysis import Analysis, Results, from_json, records
from ._flags import flags
from ._invoke import temporary_folder
from ._keywords import File
from ._program import execute
from ._wording import warn_caller

COLUMNS = "name", "first", "second", "difference", "confidence", "guarantee", "verdict", "p_value"


@dataclass(frozen=True)
class Difference:
    """The second analysis's result minus the first's. `json` has every field that statmc gave."""

    name: str
    constants: dict[str, Any]
    first: float | None
    second: float | None
    difference: float | None
    interval: tuple[float | None, float | None] | None
    confidence: float
    method: str
    guarantee: str
    verdict: str
    """Is "higher", "lower", "identical" or "unclear"."""
    bound: str | None
    p_value: float | None
    power: float | None
    json: dict[str, Any] = field(repr=False)

    def __str__(self) -> str:
        point = "".join(f" {name}={value}" for name, value in self.constants.items())
        difference, interval = _html.rounded(self.difference, self.interval)
        return f"{self.name}{point}: {self.verdict}, {difference} in {interval} ({self.method})"


class Comparison(Results[Difference]):
    """The differences that `compare` found, by name or position."""

    def __init__(self, document: dict[str, Any]) -> None:
        self.json = document
        """The whole document that `statmc compare --json` printed."""
        numbers = "first", "second", "difference"
        self.results = [from_json(Difference, entry, numbers) for entry in document["results"]]
        self.warnings: list[str] = document["warnings"]

    @property
    def table(self) -> list[dict[str, Any]]:
        """A flat record for each difference, as `pandas.DataFrame` takes them."""
        return records(self.results, COLUMNS, ["bound"])

    def _repr_html_(self) -> str:
        def cells(it: Difference) -> dict[str, object]:
            difference, interval = _html.rounded(it.difference, it.interval)
            return {
                "first": _html.rounded(it.first, None)[0],
                "second": _html.rounded(it.second, None)[0],
                "difference": difference,
                "interval": interval,
                "verdict": it.verdict,
                "confidence": f"{it.confidence * 100:g} %",
                "guarantee": it.guarantee,
                "method": it.method,
            }

        return _html.results([(it.name, it.constants, cells(it)) for it in self], self.warnings)


def compare(
    first: Analysis | File,
    second: Analysis | File,
    *,
    confidence: float | None = None,
    power_for: float | None = None,
) -> Comparison:
    """Estimates `second` minus `first`, for each result that both have.

    Each is an analysis, or the directory of a stored one. Analyses with the same seed are compared
    run by run, which usually gives a much narrower interval.
    """
    with temporary_folder() as folder:
        paths = []
        for name, analysis in ("first", first), ("second", second):
            if isinstance(analysis, Analysis):
                (folder / name).mkdir()
                analysis._write(folder / name, analysis._samples)
            paths.append(os.fspath(folder / name if isinstance(analysis, Analysis) else analysis))
        options = flags({"confidence": confidence, "power_for": power_for, "json": True})
        document = execute(["compare", *options, "--", *paths], folders=[folder]).document()

    def without_folder(text: str) -> str:
        return text.replace(os.path.join(folder, ""), "")

    document.update({side: without_folder(document[side]) for side in ("first", "second")})
    document["warnings"] = list(map(without_folder, document["warnings"]))
    warn_caller(document["warnings"], stacklevel=2)
    return Comparison(document)
