"""Passes on warnings that arise in a run. `check` replaces `caution`, to collect them."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable


def _print(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


caution: Callable[[str], object] = functools.cache(_print)
"""Gives each text once, however many runs pass it."""
