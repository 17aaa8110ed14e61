"""Writes the DataFrames of `traces=` as the CSV files that statmc reads."""

from __future__ import annotations

import contextlib
import csv
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from . import _queries
from ._errors import StatmcError
from ._flags import is_collection
from ._tables import is_pandas, with_index_as_columns

PREFIX = "dataframes-"
HASH_DIGITS = 16


def listed(traces: Any) -> list[Any]:
    """The paths and tables of `traces`."""
    given = list(traces) if is_collection(traces) and not _is_table(traces) else [traces]
    for item in given:
        if is_collection(item) and not _is_table(item) and not isinstance(item, os.PathLike):
            raise StatmcError(
                f"`traces` takes paths, DataFrames and Series, but an item of this "
                f"{type(traces).__name__} is of type {type(item).__name__}. If one DataFrame holds "
                "all runs, pass it with run_column=NAME, or with row_per_run=True"
            )
    return given


def warnings_of(options: Mapping[str, Any], runs: int) -> Iterator[str]:
    """Warns of tables whose rows may be records or whole runs, but were read as states."""
    tables = list(filter(_is_table, options.get("traces") or ()))
    if not tables or options.get("row_per_run"):
        return
    columns = {name.lower() for name in with_index_as_columns(tables[0].iloc[:0])}
    has_actions = "action" in columns or options.get("action_column")
    if _queries.skips_first_row(options) and not has_actions:
        yield _queries.FIRST_ROW
    is_timed = "time" in columns or options.get("time_column")
    if runs == 1 and len(tables[0]) > 1 and not is_timed and not options.get("records"):
        yield "the DataFrame is read as one run. If each row is a run, pass row_per_run=True"


@contextlib.contextmanager
def as_paths(given: list[Any], directory: Path) -> Iterator[list[object]]:
    """Yields the traces with their DataFrames replaced by a folder in `directory` that holds them.

    The folder is named by its content, so the same tables resume a stored analysis and others do
    not. It stays only if the analysis in `directory` reads it.
    """
    tables = list(filter(_is_table, given))
    if not tables:
        yield given
        return
    try:
        yield [*(it for it in given if not _is_table(it)), _write_all(tables, directory)]
    finally:
        manifest = directory / "analysis.json"
        stored = manifest.read_text(encoding="utf-8") if manifest.exists() else ""
        for folder in directory.glob(PREFIX + "[0-9a-f]" * HASH_DIGITS):
            if folder.name not in stored:
                shutil.rmtree(folder)


def name_rows(message: str) -> str:
    """Replaces each place in the files by that in the DataFrames, both counted from 0."""

    def place(match: re.Match[str]) -> str:
        row = f", row {int(match[2]) - 2}" if match[2] and int(match[2]) > 1 else ""
        return f"DataFrame {int(match[1])}{row}"

    return re.sub(
        rf"\S*{PREFIX}[0-9a-f]{{{HASH_DIGITS}}}[/\\](\d+)\.csv(?:, line (\d+))?", place, message
    )


def _is_table(value: object) -> bool:
    return is_pandas(value, "DataFrame", "Series")


def _write_all(tables: list[Any], directory: Path) -> Path:
    directory.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256()
    with tempfile.TemporaryDirectory(prefix=".", dir=directory) as scratch:
        unfinished = Path(scratch, "tables")
        unfinished.mkdir()
        for number, table in enumerate(tables):
            path = unfinished / f"{number:0{len(str(len(tables) - 1))}}.csv"
            _write(table, path)
            digest.update(b"\0")
            with open(path, "rb") as file:
                while block := file.read(1 << 20):
                    digest.update(block)
        folder = directory / (PREFIX + digest.hexdigest()[:HASH_DIGITS])
        if not folder.exists():
            unfinished.rename(folder)
    return folder


def _write(table: Any, path: Path) -> None:
    frame = with_index_as_columns(table)
    for place, dtype in enumerate(list(frame.dtypes)):
        column = frame.iloc[:, place]
        if dtype.kind == "m":
            frame.isetitem(place, column.dt.total_seconds())
        elif dtype.kind == "f":
            # The shortest digits of a 32-bit float would be read as another number.
            frame.isetitem(place, column.astype("float64"))
        elif dtype.kind == "O":
            frame.isetitem(place, column.astype(object).replace(r"[\r\n]+", " ", regex=True))
    # Quotes keep a text from being taken for a comment, or for the line `end`.
    frame.to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
