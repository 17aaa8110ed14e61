"""Hides most of what a function prints, which over all runs would flood a notebook's cell."""

from __future__ import annotations

from typing import Any, TextIO

from . import _cautions
from ._notes import Notes

MAX_LINES = 40
HIDDEN = (
    f"a worker shows only the first {MAX_LINES} lines that the function prints: pass quiet=False "
    "to see all of them"
)


class CappedOutput:
    """Standard output for one connection. It is silent if an earlier one has reached the cap."""

    def __init__(self, stream: TextIO, notes: Notes) -> None:
        self.stream, self.notes = stream, notes
        self.lines_left = MAX_LINES if notes.read("output") is None else 0
        self.is_noted = not self.lines_left

    def write(self, text: str) -> int:
        if self.lines_left > 0:
            self.lines_left -= text.count("\n")
            self.stream.write(text)
        elif not self.is_noted:
            self.is_noted = True
            self.notes.write("output", [])
            _cautions.caution(HIDDEN)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)
