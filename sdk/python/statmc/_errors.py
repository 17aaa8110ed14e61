"""The error and the warning of an analysis."""

from __future__ import annotations

from typing import Any


class StatmcError(Exception):
    """The analysis failed. The message is the statmc program's, with keywords for its flags.

    If a Python function raised an exception, that is the `__cause__`, and the message ends with
    its traceback.
    """

    seed: int | None = None
    """The seed of the run in which the function raised the exception."""
    constants: dict[str, object] | None = None
    """The constants that the function got in that run."""
    analysis: Any = None
    """If only some properties of a file have no answer, the `Analysis` of the others."""


class StatmcWarning(UserWarning):
    """A warning that the statmc program gave about an analysis."""
