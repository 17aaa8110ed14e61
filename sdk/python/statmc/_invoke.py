"""Runs a command of the statmc program on a source of runs, as `check` and `mine` do."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from . import _frames, _points, _progress, _slips, _spawning
from ._errors import StatmcError
from ._first_runs import CANNOT_SPLIT
from ._flags import Command, command_line, flags
from ._function import Function
from ._program import Finished, execute
from ._simulator import Simulator
from ._wording import as_error

Source = Command | Simulator | Callable[..., object] | None
Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")
# The path of a Unix socket is limited to about 100 bytes.
MAX_SOCKET_FOLDER_BYTES = 90


def keeps_keyword_order(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Also passes the keywords as the caller wrote them, as `_given`.

    Their order is that of the flags, and so of the results. Named parameters do not record it.
    """

    @functools.wraps(function)
    def with_given(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        keywords["_given"] = {name: value for name, value in keywords.items() if name != "sim"}
        return function(*arguments, **keywords)

    return with_given


@contextlib.contextmanager
def temporary_folder() -> Iterator[Path]:
    """A private folder whose path is short enough for a socket."""
    is_short = len(os.fsencode(tempfile.gettempdir())) + 16 <= MAX_SOCKET_FOLDER_BYTES
    # Windows needs no socket there, and cannot remove a file that a virus scanner has open.
    is_windows = sys.platform == "win32"
    with tempfile.TemporaryDirectory(
        prefix="statmc-",
        dir=None if is_short or is_windows else "/tmp",
        ignore_cleanup_errors=is_windows,
    ) as folder:
        yield Path(folder)


class Invocation:
    """One run of the program for `caller`. `function` is set if the source is a function."""

    def __init__(
        self, caller: Callable[..., object], sim: Source, options: Mapping[str, Any], folder: Path
    ) -> None:
        if _spawning.is_loading:
            # Otherwise each worker would spawn workers in turn, without end.
            raise StatmcError("its module starts an analysis when it is imported")
        # The values are read again to explain a failure.
        self.options: dict[str, Any] = {
            name: list(it) if isinstance(it, Iterator) else it for name, it in options.items()
        }
        if self.options.get("traces") is not None:
            self.options["traces"] = _frames.listed(self.options["traces"])
        self.given = dict(self.options)
        self.caller = caller
        self.arguments: list[str] = []
        self.hint = ""
        """What may be wrong, if no run has ended."""
        self.folder = folder
        self.function: Function | None = None
        self.quiet = self.options.pop("quiet", None)
        self.start_method = self.options.pop("start_method", None)
        self.is_stored = self.options.get("out") is not None
        if (points := self.options.get("points")) is not None and not _points.is_path(points):
            self.options["points"] = _points.rows_of(points)
        if callable(sim):
            columns = self.options.pop("columns", None)
            sim = Simulator(sim, columns if isinstance(columns, Iterable) else None)
        self.sim = sim
        if isinstance(sim, Simulator):
            caps_output = _progress.is_notebook() and self.quiet is not False
            self.function = Function(sim, self.options, folder, caps_output)
            self.options = self.function.options
        elif self.start_method is not None:
            raise StatmcError("start_method applies only to a Python function")
        elif sim is not None:
            self.options = {"sim": command_line(sim)} | self.options
        if isinstance(rows := self.options.get("points"), list):
            self.options["points"] = _points.write(rows, folder)

    def run(self, *subcommand: str) -> Finished:
        """Returns if the program answered or was interrupted, and raises its error otherwise."""
        finished = self.finish(*subcommand)
        if error := self.error_of(finished):
            raise error
        return finished

    def finish(self, *subcommand: str) -> Finished:
        """Runs the program, and returns even if it fails."""
        finished, function = self._attempt(subcommand, self.start_method), self.function
        if (
            finished.failure()
            and function
            and not self.start_method
            and function.may_succeed_if_spawned()
        ):
            # The threads of a native library cannot be seen beforehand.
            if self.options.get("out") is not None:
                self.options.update(resume=True, overwrite=False)
            finished = self._attempt(subcommand, "spawn")
        self.hint = self._stall_hint()
        return finished

    def error_of(self, finished: Finished) -> StatmcError | None:
        if not (message := finished.failure()):
            return None
        if refusal := _slips.unknown_keyword(self.caller, self.sim, self.given, message):
            return StatmcError(refusal)
        typed = " ".join(argument.partition("=")[2] for argument in self.arguments)
        message = self._without_temporary_paths(as_error(message, typed))
        advice = (
            *_slips.advice(self.sim, self.given),
            *_slips.advice_on_queries(self.given, message),
        )
        message = "\nhelp: ".join([message, *advice])
        return self.function.explain(message) if self.function else StatmcError(message)

    def all_warnings(self, programs: list[str], runs: int) -> list[str]:
        """The program's warnings, after those that only Python can give."""
        if self.function:
            return self.function.with_own_warnings(programs)
        return [*_frames.warnings_of(self.given, runs), *programs]

    def _stall_hint(self) -> str:
        if self.function and CANNOT_SPLIT in self.function.notes.warnings():
            return CANNOT_SPLIT
        is_endless = self.given.get("measure") and self.given.get("horizon") is None
        is_live = self.given.get("traces") is None and not self.given.get("rare")
        return "if the runs have no end, pass `horizon`" if is_endless and is_live else ""

    def _without_temporary_paths(self, message: str) -> str:
        """Drops the advice to resume or replay from the folder that is about to be removed."""
        message = message.replace(f"{self.folder / _points.FILE_NAME}, line", "points, row")
        cause, *rest = _frames.name_rows(message).splitlines()
        return "\n".join([cause, *(line for line in rest if str(self.folder) not in line)])

    def _attempt(self, subcommand: Iterable[str], start_method: str | None) -> Finished:
        options: dict[str, Any] = self.options | {"json": True}
        with contextlib.ExitStack() as stack:
            if options.get("traces") is not None:
                directory = Path(options["out"]) if self.is_stored else self.folder
                options["traces"] = stack.enter_context(
                    _frames.as_paths(options["traces"], directory)
                )
            delay = _progress.DELAY_SECONDS if self.quiet is None else 0
            progress = _progress.Progress(delay, self._stall_hint)
            stack.callback(progress.close)
            shows_progress = _progress.is_watched() if self.quiet is None else not self.quiet
            options["progress_json" if shows_progress else "quiet"] = True
            function = self.function
            self.arguments = [*subcommand, *flags(options)]
            return execute(
                self.arguments,
                environment=function.environment if function else None,
                on_progress=progress.show if shows_progress else None,
                server=stack.enter_context(function.served(start_method)) if function else None,
                folders=[self.folder],
            )
