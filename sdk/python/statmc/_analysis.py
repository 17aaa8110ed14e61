"""The results that `check` returns, and its errors and warnings."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Any


class StatmcError(Exception):
    """The analysis failed. The message is the one that the statmc program printed."""


class StatmcWarning(UserWarning):
    """A warning that the statmc program gave about an analysis."""


def _number(value: Any) -> float | None:
    """Converts a number from statmc's JSON, where an infinite one is a string."""
    return None if value is None else float(value)


@dataclass(frozen=True)
class Result:
    """The answer to one query, at one point of a sweep. `json` has every field that statmc gave."""

    name: str
    query: str
    constants: dict[str, Any]
    status: str
    estimate: float | None
    interval: tuple[float | None, float | None] | None
    confidence: float | None
    method: str | None
    guarantee: str
    runs: int
    samples: int
    verdict: str | None
    json: dict[str, Any] = field(repr=False)
    bound: str | None = None
    """Is "lower" or "upper" if the value is one scheduler's, and only bounds an optimum."""
    exact_lower: float | None = None
    """An exact lower bound of a mean that is known only to be non-negative."""

    @classmethod
    def _from_json(cls, entry: dict[str, Any]) -> Result:
        values: dict[str, Any] = {known.name: entry.get(known.name) for known in fields(cls)}
        values["estimate"] = _number(values["estimate"])
        values["interval"] = values["interval"] and tuple(map(_number, values["interval"]))
        values["exact_lower"] = _number(values["exact_lower"])
        values["json"] = entry
        return cls(**values)

    def __str__(self) -> str:
        def shown(number: float | None) -> str:
            return "undefined" if number is None else f"{number:.6g}"

        point = "".join(f" {name}={value}" for name, value in self.constants.items())
        text = f"{self.name}{point}: {self.verdict + ', ' if self.verdict else ''}"
        text += shown(self.estimate)
        if self.interval:
            text += f" in [{', '.join(map(shown, self.interval))}]"
        if self.bound:
            text += f", only {'a lower' if self.bound == 'lower' else 'an upper'} bound"
        level = f"{self.confidence * 100:g} %, " if self.confidence else ""
        return f"{text} ({level}guarantee: {self.guarantee}, {self.runs} runs, {self.status})"


class Analysis:
    """The results of `check`, by name or position, in the order of the queries."""

    def __init__(self, document: dict[str, Any], exit_code: int, samples: str | None) -> None:
        self.json = document
        """The whole document that `statmc --json` printed."""
        self.exit_code = exit_code
        """0, or 1 if a requirement is violated, or 3 if a result is undecided or in doubt."""
        self.results = [Result._from_json(entry) for entry in document["results"]]
        self.seed: int = document["seed"]
        self.runs: int = document["runs"]
        self.warnings: list[Any] = document["warnings"]
        self._samples = samples

    def __getitem__(self, key: int | str) -> Result:
        if isinstance(key, int):
            return self.results[key]
        found = [result for result in self.results if result.name == key]
        if len(found) > 1:
            raise KeyError(f"{key!r} has {len(found)} points: pick from `results` by `constants`")
        if not found:
            names = ", ".join(dict.fromkeys(result.name for result in self.results))
            raise KeyError(f"there is no result named {key!r}, only {names}")
        return found[0]

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return "\n".join(map(str, self.results))

    @property
    def samples(self) -> dict[str, list[Any]]:
        """The columns of samples.csv, a row for each run, as `pandas.DataFrame` takes them."""
        if self._samples is None:
            raise StatmcError("this analysis kept no samples")
        header, *rows = csv.reader(io.StringIO(self._samples))
        columns = {name: [row[i] for row in rows] for i, name in enumerate(header)}
        constants = (item for result in self.results for item in result.constants.items())
        texts = {name for name, value in constants if isinstance(value, str)}
        return {name: cells if name in texts else _column(cells) for name, cells in columns.items()}

    @property
    def table(self) -> list[dict[str, Any]]:
        """A flat record for each result, as `pandas.DataFrame` takes them."""
        plain = "name", "estimate", "confidence", "guarantee", "status", "verdict", "runs"
        taken = (*plain, "low", "high")
        bound = "result.bound" if any("bound" in it.constants for it in self.results) else "bound"
        return [
            {
                f"const.{key}" if key in taken else key: value
                for key, value in result.constants.items()
            }
            | {name: getattr(result, name) for name in plain}
            | dict(zip(("low", "high"), result.interval or (None, None), strict=True))
            | {bound: result.bound}
            for result in self.results
        ]


def _column(cells: list[str]) -> list[Any]:
    for kind in int, float:
        try:
            return [kind(cell or "nan") for cell in cells]
        except ValueError:
            continue
    return cells
