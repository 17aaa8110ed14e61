"""Follows the rows and quiet steps of one run, at no cost to the runs that nothing follows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ._link import as_number
from ._run import Run

OnStep = Callable[[tuple[Any, ...], str | None, bool], bool]
"""Gets a step's values, its action and whether it is a row. Returns False to get no more."""


def follow(run: Run, on_step: OnStep) -> None:
    """Calls `on_step` before each step is reported. A quiet step's only value is its time."""
    is_following = True

    def note(fields: tuple[Any, ...], action: str | None, is_row: bool) -> None:
        nonlocal is_following
        # The simulator may hold on to these methods, and may call them while it unwinds.
        if is_following and not run._is_over() and not on_step(fields, action, is_row):
            is_following = False
            del vars(run)["row"], vars(run)["quiet"]

    def row(*fields: Any, action: str | None = None) -> None:
        note(fields, action, True)
        Run.row(run, *fields, action=action)

    def quiet(time: float) -> None:
        note((time,), None, False)
        Run.quiet(run, time)

    vars(run).update(row=row, quiet=quiet)


def cut_after(horizon: float, run: Run) -> None:
    """Cuts the run once it is more than `horizon` past its first row."""
    end: float | None = None

    def on_step(fields: tuple[Any, ...], action: str | None, is_row: bool) -> bool:
        nonlocal end
        time = as_number(fields[0], "the time") if run._is_timed() else run._rows_printed()
        if end is None:
            end = time + horizon
        if time > end:
            run.cut(end)
        return True

    follow(run, on_step)
