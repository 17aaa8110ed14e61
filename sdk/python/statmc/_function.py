"""Runs the statmc program on a Python function: starts its server, and explains its failures."""

from __future__ import annotations

import contextlib
import json
import os
import re
import signal
import socket
import sys
import threading
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from . import _function_advice, _queries, _sockets
from ._constants import Constants, arguments_of
from ._errors import StatmcError
from ._first_runs import Purpose
from ._notes import Failure, Notes
from ._probe import TRIAL_SEED
from ._processes import fork, run_and_exit
from ._run import Run
from ._service import Service
from ._simulator import Simulator
from ._spawning import CannotSpawn, spawned_server
from ._wording import warn_caller

# The threads of a notebook's kernel and of its debugger. No simulator waits for them.
KERNEL_PACKAGES = (
    *("IPython", "ipykernel", "jupyter_client", "zmq", "tqdm"),
    *("debugpy", "pydevd", "_pydevd_bundle"),
)
CANNOT_SPAWN = "the function cannot run in new processes, as"
SEED_QUESTION = re.compile(r"does the simulator use its seed \(.*?\)\?")
FIXED_SEED = (
    "the function calls `random.seed` or `numpy.random.seed` with a fixed number, so the results "
    "are those of one run, and their intervals do not hold. Leave out that call: statmc seeds both"
)
MAYBE_FIXED_SEED = (
    "if the runs should differ, look for a fixed seed, as in `default_rng(42)`, and use `run.seed`"
)


class Function:
    """A simulator that this process serves, from `folder`.

    `options` are those of `check`, with labels for the constants that the function takes.
    """

    def __init__(
        self, simulator: Simulator, options: Mapping[str, Any], folder: Path, caps_output: bool
    ) -> None:
        if refusal := simulator._refusal():
            raise StatmcError(refusal)
        constants = Constants(options, simulator._takes)
        self.name = simulator._describe()
        warn_caller(_function_advice.on_constants(simulator, constants, options), stacklevel=5)
        self.options = constants.options | {"function": self.name}
        self.environment = {"STATMC_FUNCTION": str(folder)}
        self.notes = Notes(folder)
        self.spawn_failure: str | None = None
        simulator = simulator._bind({})
        if options.get("records"):
            simulator._end_run = _end_records
        elif options.get("time_column"):
            simulator._end_run = partial(_cut_by_column, options["time_column"])
        # statmc itself refuses any other timeout.
        timeout = options.get("timeout")
        seconds = timeout if isinstance(timeout, int | float) and timeout > 0 else None
        allows_failures = bool(options.get("allow_failed"))
        queries, skips_first_row = _queries.whole_text(options), _queries.skips_first_row(options)
        purpose = Purpose(queries, skips_first_row, bool(options.get("rare")), seconds)
        self.service = Service(
            simulator, constants.values, self.notes, purpose, allows_failures, caps_output
        )
        hashes = self.service.hashes().by_name if options.get("out") is not None else {}
        description = {"name": self.name, "constants": constants.names, "hashes": hashes}
        (folder / "function.json").write_text(json.dumps(description))

    @contextlib.contextmanager
    def served(self, start_method: str | None) -> Iterator[int]:
        """Serves the function, and yields the id of the server's process group."""
        if start_method not in (None, "fork", "spawn"):
            raise StatmcError(f"start_method is 'fork' or 'spawn', not {start_method!r}")
        with self._server(start_method) as server:
            # Any notes would be those of an earlier attempt.
            self.notes.clear()
            yield server

    @contextlib.contextmanager
    def _server(self, start_method: str | None) -> Iterator[int]:
        folder = self.notes.folder
        if sys.platform == "win32":
            from ._dispatch_windows import dispatcher

            if start_method == "fork":
                raise StatmcError("start_method='fork' is not supported on Windows")
            try:
                with spawned_server(self.service, partial(dispatcher, folder)) as server:
                    yield server
            except CannotSpawn as error:
                raise self.explain(f"{CANNOT_SPAWN} {error}") from None
            return
        from ._dispatch_unix import dispatcher

        may_fork = start_method != "spawn" and hasattr(os, "fork")
        with contextlib.ExitStack() as stack:
            server = None
            with _sockets.listen(f"unix:{folder}/socket") as listener:
                if not may_fork or (start_method is None and _is_forking_unsafe()):
                    spawned = spawned_server(self.service, partial(dispatcher, folder, listener))
                    try:
                        server = stack.enter_context(spawned)
                    except CannotSpawn as error:
                        self.spawn_failure = f"{CANNOT_SPAWN} {error}"
                        if not may_fork:
                            raise self.explain(self.spawn_failure) from None
                if server is None:
                    server = stack.enter_context(self._forked_server(listener))
            yield server

    @contextlib.contextmanager
    def _forked_server(self, listener: socket.socket) -> Iterator[int]:
        """Nothing is pickled for a fork, so any function works."""

        def serve() -> None:
            os.setpgid(0, 0)
            # A notebook's streams rely on threads that a child does not have.
            sys.stdout = sys.stderr = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)
            serve_connection = self.service.serve_connection
            _sockets.serve_connections(listener, serve_connection, self.notes.note_deadlock)

        server = fork()
        if not server:
            run_and_exit(serve)
        try:
            yield server
        finally:
            os.kill(server, signal.SIGKILL)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(server, signal.SIGKILL)
            os.waitpid(server, 0)

    def may_succeed_if_spawned(self) -> bool:
        """True if a fork waited for a thread that it lacked, and spawning has not been tried."""
        return self.notes.read("deadlock") is not None and self.spawn_failure is None

    def explain(self, message: str) -> StatmcError:
        """The error for statmc's message, with what only the workers saw."""
        if cause := self.notes.read("deadlock"):
            return StatmcError("\n".join(filter(None, [*cause, self.spawn_failure])))
        if cause := self.notes.read("spawn"):
            return StatmcError(f"{CANNOT_SPAWN} {cause[0]}")
        replay = message
        if trial := self.notes.read("trial"):
            message, replay = trial[0], _replay_arguments(TRIAL_SEED, trial[1])
        failures = self.notes.failures()
        failure = next(
            (it for it in failures if _replay_arguments(it.seed, it.point) in replay), None
        )
        simulator = self.service.simulator
        message = _function_advice.reworded(message, simulator, self.options)
        if failure is None:
            return StatmcError(message)
        if advice := _function_advice.on_signature(simulator, failure.traceback):
            message += f"\nhelp: {advice}"
        error = StatmcError(f"{message}\n\n{self._describe(failure)}")
        error.seed, error.__cause__ = failure.seed, failure.error()
        error.constants = arguments_of(failure.point, self.service.values)
        return error

    def with_own_warnings(self, programs: list[str]) -> list[str]:
        """Adds what the workers found wrong with the function to the program's warnings."""
        cause = MAYBE_FIXED_SEED if self.notes.read("fixed-seed") is None else FIXED_SEED
        return [*self.notes.warnings(), *(SEED_QUESTION.sub(cause, text) for text in programs)]

    def warnings(self, failed_runs: int) -> list[str]:
        """What the workers saw in an analysis that went on to its end."""
        first = next(self.notes.failures(), None) if failed_runs else None
        return (self.notes.read("deadlock") or []) + ([self._describe(first)] if first else [])

    def _describe(self, failure: Failure) -> str:
        point = "" if failure.point == "{}" else f" and {failure.point}"
        return f"In the run with seed {failure.seed}{point}:\n{failure.traceback.rstrip()}"


def _replay_arguments(seed: int, point: str) -> str:
    """The arguments by which statmc's error names a run, in its advice on how to replay it."""
    return f"seed={seed}, const={point})"


def _is_forking_unsafe() -> bool:
    """True on macOS, whose system libraries use threads, and if the program has started any."""

    def package_of(thread: threading.Thread) -> str:
        code = getattr(thread, "_target", None) or type(thread)
        return str(getattr(code, "__module__", "")).partition(".")[0]

    others = set(threading.enumerate()) - {threading.main_thread(), threading.current_thread()}
    return sys.platform == "darwin" or any(package_of(it) not in KERNEL_PACKAGES for it in others)


def _end_records(run: Run) -> None:
    """No record follows the last one, and a run may have none."""
    run._last = run._last or ()
    run.close()


def _cut_by_column(time_column: str, run: Run) -> None:
    fields = run._link.fields
    run.cut(run._last[fields.index(time_column)] if run._last and time_column in fields else None)
