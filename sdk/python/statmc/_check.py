"""Implements `check`, which runs the statmc program on a command or on a Python function."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from decimal import Context, Decimal
from importlib import metadata
from pathlib import Path

from . import _sockets
from ._analysis import Analysis, StatmcError, StatmcWarning
from ._guard import guarded
from ._processes import fork, run_and_exit
from ._run import Run
from ._simulator import Simulator

Command = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
# These flags take several values as one comma-separated argument. Other flags are repeated.
COMMA_JOINED_FLAGS = ("range", "columns")


def check(
    sim: Command | Simulator | Callable[[Run], object] | None = None,
    *,
    samples: bool = True,
    **options: object,
) -> Analysis:
    """Runs an analysis, and returns its results.

    `sim` is a command, a `Simulator`, or a function as `Simulator` takes it, with `columns` if it
    needs them. Leave it out for `model=`, `traces=` or `connect=`.

    Every other keyword is a flag of the command line: `max_runs=100` is `--max-runs 100`, and
    `jobs` is `-j`. True is a bare flag, a list repeats it, and a dict gives `name=value` for each
    entry, as in `const={"rate": [1, 2]}` and `measure={"peak": "E(MAX(queue))"}`.

    Raises `StatmcError` where the program exits with an error. A requirement that is violated or
    undecided is a result, not an error.
    """
    with contextlib.ExitStack() as stack:
        command = [_program()]
        if callable(sim):
            columns = options.pop("columns", None)
            sim = Simulator(sim, columns if isinstance(columns, Iterable) else None)
        if isinstance(sim, Simulator):
            _find_columns(sim, options.get("timeout"))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="statmc-")))
        folders, server = [folder], None
        if isinstance(sim, Simulator):
            # The path of a Unix socket is limited to about 100 bytes.
            if len(bytes(folder)) > 90:
                folders.append(Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))))
            address = f"unix:{folders[-1]}/socket"
            server = stack.enter_context(_served(sim, address, folder / "deadlock"))
            command.append(f"--connect={address}")
        elif sim is not None:
            command.append(f"--sim={_command_line(sim)}")
        if samples and options.get("out") is None:
            options["out"] = folder / "out"
        # Progress lines would end up in the message of an error.
        for name, value in (options | {"json": True, "quiet": True}).items():
            command += _flags(name, value)
        status, output = _execute(command, server, folders)
        table = Path(str(options.get("out"))) / "samples.csv"
        kept = table.read_text(encoding="utf-8") if samples and table.exists() else None
    analysis = Analysis(json.loads(output), status, kept)
    for warning in analysis.warnings:
        warnings.warn(str(warning), StatmcWarning, stacklevel=2)
    return analysis


def _program() -> str:
    """Finds the statmc program: in $STATMC, else in this package's files, else on the PATH."""
    if given := os.environ.get("STATMC"):
        return given
    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files("statmc") or []:
            if file.name == "statmc" and os.path.isfile(path := str(file.locate())):
                return path
    if found := shutil.which("statmc"):
        return found
    raise StatmcError("cannot find the statmc program: install it, or set STATMC to its path")


def _command_line(command: Command) -> str:
    if isinstance(command, str):
        return command
    return shlex.join(map(str, [command] if isinstance(command, os.PathLike) else command))


def _is_collection(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _format_value(value: object, is_constant: bool) -> str:
    if isinstance(value, Iterable) and _is_collection(value):
        return f"[{','.join(_format_value(item, is_constant) for item in value)}]"
    if is_constant and isinstance(value, float) and math.isfinite(value):
        # A float has no spelling of its own, so use statmc's, which then needs no warning.
        return format(Decimal(str(value)).normalize(Context()), "f")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _flags(name: str, value: object) -> list[str]:
    flag = "-j" if name in ("j", "jobs") else "--" + name.replace("_", "-")
    if value is None or isinstance(value, bool):
        return [flag] if value else []
    if isinstance(value, Mapping):
        is_constant = name == "const"
        return [f"{flag}={key}={_format_value(entry, is_constant)}" for key, entry in value.items()]
    if not (isinstance(value, Iterable) and _is_collection(value)):
        return [f"{flag}={value}"]
    words = [str(entry) for entry in value]
    return [
        f"{flag}={word}" for word in ([",".join(words)] if name in COMMA_JOINED_FLAGS else words)
    ]


def _execute(command: list[str], server: int | None, folders: list[Path]) -> tuple[int, str]:
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, encoding="utf-8"
        )
    except OSError as error:
        raise StatmcError(f"cannot start {command[0]}: {error}") from None
    with process, guarded(process.pid, process.stdout, server, folders):
        try:
            output, messages = process.communicate()
        except BaseException:
            # A notebook interrupts only its kernel, so pass the signal on. On SIGINT, statmc ends
            # its simulators before it exits.
            process.send_signal(signal.SIGINT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=5)
            process.kill()
            raise
    if process.returncode not in (0, 1, 3):
        raise StatmcError(messages.strip() or f"statmc ended with status {process.returncode}")
    return process.returncode, output


def _find_columns(simulator: Simulator, timeout: object) -> None:
    # statmc itself refuses any other timeout.
    seconds = timeout if isinstance(timeout, int | float) and timeout > 0 else None
    try:
        simulator._find_columns(seconds)
    except ValueError as error:
        raise StatmcError(str(error)) from None


@contextlib.contextmanager
def _served(simulator: Simulator, address: str, deadlock: Path) -> Iterator[int]:
    """Serves the simulator from a forked process, and yields the id of that process and its group.

    Nothing is pickled, so closures and a notebook's functions work. statmc sees only a closed
    connection when the server kills a run that is stuck, so the cause is left in `deadlock`.
    """
    with _sockets.listen(address) as listener:

        def serve() -> None:
            os.setpgid(0, 0)
            # A notebook's streams rely on threads that a child does not have.
            sys.stdout = sys.stderr = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
            sys.excepthook = sys.__excepthook__
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)
            _sockets.serve_connections(listener, simulator._serve_connection, deadlock.write_text)

        server = fork()
        if not server:
            run_and_exit(serve)
        listener.close()
        try:
            yield server
        except StatmcError as error:
            # statmc's replay command connects to this server, which is about to be killed, so give
            # advice that still works.
            advice = "replay it with: statmc.Simulator(function, ...).write_trace(path, seed)"
            message = re.sub("(?m)^replay it with: .*", advice, str(error))
            raise StatmcError(deadlock.read_text() if deadlock.exists() else message) from None
        else:
            if deadlock.exists():
                warnings.warn(deadlock.read_text(), StatmcWarning, stacklevel=5)
        finally:
            os.kill(server, signal.SIGKILL)
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(server, signal.SIGKILL)
            os.waitpid(server, 0)
