"""Finds a simulator's columns from the first row of a trial run, as the header precedes any run."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import sys
from collections.abc import Callable, Mapping
from random import Random
from typing import Any, TextIO

from ._deadlock import Deadlock, await_input
from ._link import Link
from ._processes import describe_exit, fork, run_and_exit
from ._run import Run, RunOver, describe_error


class _Probe(Run):
    names: list[str] | None = None

    def record(self, values: Mapping[str, Any]) -> None:
        self.names = self.names or list(values)
        self._unwind()

    def row(self, *fields: Any, action: str | None = None) -> None:
        self._unwind()

    def _pause(self, options: int = 0) -> int | None:
        if self._ending:
            self._unwind()
        return None


def _write_column_names(report: Callable[[Run], None], answer: TextIO) -> None:
    probe = _Probe(Link(None, -1, ["time"], False), ["choose"], Random(0), 1, 1)
    found: object = "name the simulator's columns, or have it report its rows as dicts"

    def write() -> None:
        json.dump(probe.names or found, answer, default=repr)
        answer.flush()

    probe._leave = lambda: run_and_exit(write)
    try:
        with contextlib.suppress(RunOver):
            report(probe)
    except Exception as error:
        sys.excepthook(type(error), error, error.__traceback__)
        found = f"the simulator failed before its first row: {describe_error(error)}"
    write()


def probe_columns(report: Callable[[Run], None], timeout: float | None) -> list[str]:
    """Returns the keys of the first row. The trial run is forked, so it changes no global state."""
    reading, writing = os.pipe()
    with open(reading) as source:
        with open(writing, "w") as answer:
            child = fork()
            if not child:
                run_and_exit(lambda: _write_column_names(report, answer))
        try:
            await_input(reading, [child], timeout)
            text = source.read()
        except Deadlock as deadlock:
            raise ValueError(str(deadlock)) from None
        except TimeoutError:
            os.kill(child, signal.SIGKILL)
            raise ValueError(
                f"the simulator gave no row within the timeout of {timeout:g} s"
            ) from None
        except BaseException:
            os.kill(child, signal.SIGKILL)
            raise
        finally:
            status = os.waitpid(child, 0)[1]
    found = json.loads(text) if text else f"the simulator {describe_exit(status)}"
    if not isinstance(found, list):
        raise ValueError(found)
    return found
