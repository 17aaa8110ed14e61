"""Shows an analysis's progress in a notebook or a terminal: a bar with tqdm, else a line."""

from __future__ import annotations

import contextlib
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

# A short analysis shows no progress, unless that is asked for.
DELAY_SECONDS = 1.0
HINT_SECONDS = 3.0
BAR_STEPS = 1000


def is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def is_watched() -> bool:
    """True in a notebook, and if standard error is a terminal."""
    if is_notebook():
        return True
    with contextlib.suppress(AttributeError, ValueError):
        return sys.stderr.isatty()
    return False


class Progress:
    """Shows what `--progress-json` reports, and removes it on closing.

    If no run has ended for a while, it also shows what `hint` returns.
    """

    def __init__(self, delay: float, hint: Callable[[], str]) -> None:
        self.hint = hint
        self.due = time.monotonic() + delay
        self.display: _Bar | _Line | None = None

    def show(self, progress: dict[str, Any]) -> None:
        if time.monotonic() < self.due:
            return
        if self.display is None:
            try:
                self.display = _Bar()
            except ImportError:
                self.display = _Line()
        expected = progress["expected_runs"]
        done = min(progress["runs"] / expected, 1) if expected else 0
        is_stalled = not progress["runs"] and time.monotonic() > self.due + HINT_SECONDS
        text = "; ".join(filter(None, [progress["text"], self.hint() if is_stalled else ""]))
        self.display.show(done, "".join(filter(str.isprintable, text)))

    def close(self) -> None:
        if self.display:
            self.display.close()


class _Bar:
    def __init__(self) -> None:
        # In a notebook without widgets, tqdm warns and then draws the bar as text.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from tqdm.auto import tqdm

        # tqdm's monitor is a thread that outlives the bar, and later calls may fork.
        unmonitored = type("tqdm", (tqdm,), {"monitor_interval": 0})
        layout = "{percentage:3.0f}%|{bar}| {desc}"
        self.bar = unmonitored(total=BAR_STEPS, leave=False, bar_format=layout)

    def show(self, done: float, text: str) -> None:
        self.bar.n = int(done * BAR_STEPS)
        self.bar.set_description_str(text)

    def close(self) -> None:
        # tqdm's widget stays, marked as failed, if it is closed before it is full.
        self.bar.n = BAR_STEPS
        self.bar.close()


class _Line:
    def __init__(self) -> None:
        self.width = 0

    def show(self, done: float, text: str) -> None:
        line = f"{done:4.0%} {text}"
        self.width = max(self.width, len(line))
        print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        print("\r" + " " * self.width, end="\r", file=sys.stderr, flush=True)
