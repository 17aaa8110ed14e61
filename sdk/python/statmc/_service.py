"""Serves a function to statmc, in a worker process, and leaves notes of what went wrong.

statmc first sends a line with the constants. The worker answers with one byte once it knows the
columns, and the persistent form of the protocol follows. Between two runs, `point` may send other
constants.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import traceback
from dataclasses import dataclass
from types import TracebackType

from . import _cautions, _deadlock, _simgrid
from ._constants import arguments_of
from ._copies import copier
from ._first_runs import FirstRuns, Purpose
from ._hashing import CLOSURE, Hashes, is_library_file
from ._notes import Failure, Notes
from ._output import CappedOutput
from ._parameters import innermost
from ._run import Run
from ._simulator import Simulator
from ._transport import read, write

READY = b"\n"


@dataclass
class Service:
    """All that a worker needs. A spawned worker gets it pickled."""

    simulator: Simulator
    values: dict[str, dict[str, object]]
    """The caller's value for each label of each constant."""
    notes: Notes
    purpose: Purpose
    allows_failures: bool
    caps_output: bool

    def hashes(self, with_generators: bool = False) -> Hashes:
        simulator = self.simulator
        module = sys.modules.get(str(getattr(innermost(simulator._receiver), "__module__", "")))
        file = getattr(module, "__file__", None)
        is_installed = file is not None and is_library_file(file)
        package = (module.__package__ or module.__name__) if module and is_installed else None
        values = {
            CLOSURE: simulator._simulate,
            "its columns": (simulator._fields, simulator._actions),
        }
        objects = {f"the values of {name}": _unlabelled(it) for name, it in self.values.items()}
        return Hashes(values | objects, package, with_generators)

    def serve_connection(self, descriptor: int, is_spawned: bool = False) -> bool:
        """Returns True if the process is fit to serve another connection."""
        line = b""
        while not line.endswith(b"\n"):
            if not (data := read(descriptor, 1 << 16)):
                return True
            line += data
        point = line.decode().strip()
        if self.caps_output:
            # A worker's standard output goes to its standard error.
            sys.stdout = CappedOutput(sys.stderr, self.notes)
        _cautions.caution = functools.cache(self.notes.add_warning)
        simulator = self._at_point(point)
        self._note_exceptions(simulator, point)

        def move_to(other: str) -> None:
            simulator._simulate = self._at_point(other)._simulate
            self._note_exceptions(simulator, other)

        simulator._move_to = move_to
        try:
            self._find_columns(simulator, point, is_spawned)
        except ValueError as error:
            failure: str | None = str(error)
            self.notes.write("trial", [failure, point])
        else:
            with contextlib.suppress(ConnectionError):
                write(descriptor, READY)
            FirstRuns(simulator, self.purpose, self.notes, self.hashes)
            failure = simulator._converse(descriptor, descriptor)
            if failure and failure != _deadlock.CAUSE:
                print(f"error: {failure}", file=sys.stderr)
        if failure == _deadlock.CAUSE:
            self.notes.note_deadlock(failure)
        return failure is None

    def _at_point(self, point: str) -> Simulator:
        arguments = arguments_of(point, self.values)
        simulator = self.simulator._bind(arguments)
        simulate = simulator._simulate
        if copiers := {name: it for name, value in arguments.items() if (it := copier(value))}:
            simulator._simulate = lambda run: simulate(
                run, **{name: make_copy() for name, make_copy in copiers.items()}
            )
        return simulator

    def _find_columns(self, simulator: Simulator, point: str, is_spawned: bool) -> None:
        """The columns may depend on the constants, so each point needs one trial run."""
        note = "columns-" + hashlib.sha256(point.encode()).hexdigest()
        if simulator._fields is not None:
            return
        names = self.notes.read(note)
        if names is None:
            from . import _probe

            if is_spawned and not (simulator._forks or _simgrid.is_imported()):
                names = _probe.probe_in_process(
                    simulator._report,
                    self.purpose.timeout,
                    lambda it: self.notes.write("trial", [it, point]),
                )
            else:
                names = _probe.probe_columns(simulator._report, self.purpose.timeout)
            self.notes.write(note, names)
        simulator._name_columns(names)

    def _note_exceptions(self, simulator: Simulator, point: str) -> None:
        """Makes an exception of a run a note, which is shown only if statmc reports that run."""
        simulate, seed = simulator._simulate, 0

        def remember_seed(run: Run) -> object:
            nonlocal seed
            seed = run.seed
            return simulate(run)

        def note(kind: type[BaseException], error: BaseException, at: TracebackType | None) -> None:
            if self.allows_failures and self.notes.has_failures():
                return
            while at and os.path.dirname(at.tb_frame.f_code.co_filename) == os.path.dirname(
                __file__
            ):
                at = at.tb_next
            pickled = None
            with contextlib.suppress(Exception):
                pickled = pickle.dumps(error)
            text = "".join(traceback.format_exception(kind, error, at))
            self.notes.add_failure(Failure(seed, point, text, pickled))

        simulator._simulate, sys.excepthook = remember_seed, note


def _unlabelled(values: dict[str, object]) -> object:
    """What the labels do not tell. For numbers that is the type, so statmc names a new point."""
    kinds = set(map(type, values.values()))
    return kinds if kinds in ({int}, {float}, {bool}) else values
