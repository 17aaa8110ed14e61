"""The results that `check` and `load` return."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Generic, TypeVar

from . import _html
from ._choice import Choice
from ._errors import StatmcError
from ._plot import Plottable
from ._sensitivity import Sensitivity
from ._wording import with_keywords

Item = TypeVar("Item", bound=Any)


def _number(value: Any) -> float | None:
    """Converts a number from statmc's JSON, where an infinite one is a string."""
    return None if value is None else float(value)


def from_json(cls: type[Item], entry: dict[str, Any], numbers: Iterable[str]) -> Item:
    """Makes a dataclass from an entry of statmc's JSON. The fields `numbers` may be infinite."""
    values: dict[str, Any] = {known.name: entry.get(known.name) for known in fields(cls)}
    values |= {name: _number(values[name]) for name in numbers}
    values["interval"] = values["interval"] and tuple(map(_number, values["interval"]))
    item: Item = cls(**values | {"json": entry})
    return item


def records(
    results: Sequence[Any], first: Sequence[str], last: Sequence[str]
) -> list[dict[str, Any]]:
    """A flat record for each result: its constants, the fields `first`, its interval, then `last`.

    Where a constant has the name of a field, the one that came later to this table gives way.
    """
    taken = (*first, "low", "high")
    constants = {name for result in results for name in result.constants}
    return [
        {f"const.{key}" if key in taken else key: value for key, value in result.constants.items()}
        | {name: getattr(result, name) for name in first}
        | dict(zip(("low", "high"), result.interval or (None, None), strict=True))
        | {f"result.{name}" if name in constants else name: getattr(result, name) for name in last}
        for result in results
    ]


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
    label: str | None = None
    """What tables and figures call the result, if its query says `with label="..."`."""
    unit: str | None = None

    def __str__(self) -> str:
        def shown(number: float | None) -> str:
            return "undefined" if number is None else f"{number:.6g}"

        point = "".join(f" {name}={value}" for name, value in self.constants.items())
        if baseline := _baseline(self):
            point += f" minus {baseline}"
        text = f"{self.name}{point}: {self.verdict + ', ' if self.verdict else ''}"
        text += shown(self.estimate)
        if self.interval:
            text += f" in [{', '.join(map(shown, self.interval))}]"
        if self.unit:
            text += f" {self.unit}"
        if self.bound:
            text += f", only {'a lower' if self.bound == 'lower' else 'an upper'} bound"
        level = f"{self.confidence * 100:g} %, " if self.confidence else ""
        return f"{text} ({level}guarantee: {self.guarantee}, {self.runs} runs, {self.status})"

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(str(self))


class Results(Generic[Item]):
    """A list of results, which are found by name or position."""

    results: list[Item]

    def __getitem__(self, key: int | str) -> Item:
        if isinstance(key, int):
            return self.results[key]
        found = [result for result in self.results if result.name == key]
        if len(found) > 1:
            raise KeyError(
                f"{key!r} has {len(found)} points: loop over the results and read their "
                "`constants`, or take all as pandas.DataFrame(analysis.table)"
            )
        if not found:
            names = ", ".join(dict.fromkeys(result.name for result in self.results))
            raise KeyError(f"there is no result named {key!r}, only {names}")
        return found[0]

    def __iter__(self) -> Iterator[Item]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        return "\n".join(map(str, self.results))


class Analysis(Results[Result], Plottable):
    """The results of `check`, by name or position, in the order of the queries."""

    def __init__(
        self,
        document: dict[str, Any],
        exit_code: int,
        samples: str | None,
        manifest: str | None = None,
    ) -> None:
        self.json = document
        """The whole document that `statmc --json` printed."""
        self.exit_code = exit_code
        """0, 1 if a requirement is violated, 3 if a result is in doubt, or 130 if interrupted."""
        numbers = "estimate", "exact_lower"
        self.results = [from_json(Result, entry, numbers) for entry in document["results"]]
        self.seed: int = document["seed"]
        self.runs: int = document["runs"]
        self.warnings: list[Any] = document["warnings"]
        self.choice = Choice.from_json(document["choice"]) if "choice" in document else None
        """What `lowest`, `highest` or `cheapest` chose, or None without them."""
        self.sensitivity = Sensitivity(document) if "sensitivity" in document else None
        """The Sobol indices, if `sensitivity=` asked for them."""
        self._samples = samples
        self._manifest = manifest

    def __repr__(self) -> str:
        lead = self.choice or self.sensitivity
        return f"{lead}\n{super().__repr__()}" if lead else super().__repr__()

    def _repr_html_(self) -> str:
        rows = [(it.label or it.name, it.constants, _cells(it)) for it in self.results]
        summary = f"{self.runs:,} runs, with seed {self.seed}"
        if stopped := self.json.get("stopped"):
            summary += f". Stopped early: {stopped.replace('_', ' ')}"
        violated = [rule["name"] for rule in self.json.get("rules", ()) if rule["violations"]]
        rules = [f"Violated rules: {', '.join(violated)}"] if violated else []
        lead = _html.lead(self.choice.decision) if self.choice else ""
        lead += self.sensitivity._repr_html_() if self.sensitivity else ""
        return lead + _html.results(rows, [summary, *rules, *map(with_keywords, self.warnings)])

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
        rows = records(self.results, plain, ("bound", "label", "unit"))
        if any(map(_baseline, self.results)):
            for row, result in zip(rows, self.results, strict=True):
                row["result.minus" if "minus" in row else "minus"] = _baseline(result) or None
        return rows


def _baseline(result: Result) -> str:
    constants = result.json.get("baseline") or {}
    return " ".join(f"{name}={value}" for name, value in constants.items())


def _cells(result: Result) -> dict[str, object]:
    estimate, interval = _html.rounded(result.estimate, result.interval)
    return {
        "minus": _baseline(result),
        "estimate": estimate,
        "interval": interval,
        "unit": result.unit,
        "bound": result.bound,
        "verdict": result.verdict,
        "confidence": result.confidence and f"{result.confidence * 100:g} %",
        "guarantee": result.guarantee,
        "runs": f"{result.runs:,}",
        "status": result.status,
    }


def _column(cells: list[str]) -> list[Any]:
    for kind in int, float:
        try:
            return [kind(cell or "nan") for cell in cells]
        except ValueError:
            continue
    return cells
