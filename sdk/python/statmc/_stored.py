"""Implements `load`, which opens a stored analysis."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Any

from ._analysis import Analysis
from ._errors import StatmcError
from ._keywords import File
from ._program import INTERRUPTED, Finished, execute
from ._wording import as_error, warn_caller


def load(directory: File, *, samples: bool = True) -> Analysis:
    """Opens the analysis that `out=` or `--out` stored in `directory`. It makes no runs.

    samples: also read each run's values.
    """
    finished = execute(["show", "--json", "--", str(Path(directory))])
    # The status is the one that the analysis had, and it may have been interrupted.
    is_partial = finished.status == INTERRUPTED and not finished.interrupt
    if not is_partial and (message := finished.failure()):
        raise with_answered(StatmcError(as_error(message)), finished, Path(directory), samples)
    document = json.loads(finished.output) if is_partial else finished.document()
    analysis = read_beside(document, finished.status, Path(directory), samples)
    warn_caller(analysis.warnings, stacklevel=2)
    return analysis


def with_answered(
    error: StatmcError, finished: Finished, directory: Path, keeps_samples: bool
) -> StatmcError:
    """Gives the error the other results, if it is only about some properties of a file."""
    document = {}
    with contextlib.suppress(ValueError):
        document = json.loads(finished.output)
    if document.get("unanswered"):
        error.analysis = read_beside(document, finished.status, directory, keeps_samples)
        note = "\nThe results of the other properties are this exception's `analysis`."
        error.args = (f"{error}{note}",)
    return error


def read_beside(
    document: dict[str, Any], status: int, directory: Path, keeps_samples: bool
) -> Analysis:
    """Makes an analysis of its results, and of the other files in its directory."""

    def read(name: str) -> str | None:
        if not (directory / name).exists():
            return None
        return (directory / name).read_text(encoding="utf-8")

    samples = read("samples.csv") if keeps_samples else None
    return Analysis(document, status, samples, read("analysis.json"))
