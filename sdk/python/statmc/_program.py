"""Finds the statmc program, and runs it."""

from __future__ import annotations

import contextlib
import json
import os
import queue
import re
import selectors
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from ._errors import StatmcError
from ._guard import guarded
from ._wording import as_error

PROGRESS_PREFIX = b'{"progress":'
# A notebook's kernel asks the programs that it starts for colours.
COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
EXIT_GRACE_SECONDS = 5
INTERRUPT_POLL_SECONDS = 0.1
# The statuses with which statmc prints results: answered, violated and undecided.
ANSWERED = (0, 1, 3)
INTERRUPTED = 130


def find() -> str:
    """Finds the statmc program: in $STATMC, else in this package's files, else on the PATH."""
    if given := os.environ.get("STATMC"):
        return given
    with contextlib.suppress(metadata.PackageNotFoundError):
        for file in metadata.files("statmc") or []:
            if file.name in ("statmc", "statmc.exe") and os.path.isfile(path := str(file.locate())):
                return path
    if found := shutil.which("statmc"):
        return found
    raise StatmcError("cannot find the statmc program: install it, or set STATMC to its path")


@dataclass(frozen=True)
class Finished:
    """What the program printed, and how it ended."""

    status: int
    output: str
    messages: str
    interrupt: KeyboardInterrupt | None
    """Set if Python was interrupted meanwhile. The caller must raise it again."""

    def failure(self) -> str | None:
        if self.interrupt or self.status in ANSWERED:
            return None
        return self.messages.strip() or f"statmc ended with status {self.status}"

    def document(self) -> dict[str, Any]:
        """The JSON that the program printed. Raises its error, or the interrupt."""
        if self.interrupt:
            raise self.interrupt
        if message := self.failure():
            raise StatmcError(as_error(message))
        return dict(json.loads(self.output))


def execute(
    arguments: Iterable[str],
    *,
    environment: Mapping[str, str] | None = None,
    on_progress: Callable[[dict[str, Any]], object] | None = None,
    server: int | None = None,
    folders: Iterable[Path] = (),
) -> Finished:
    """Runs the program to its end. After an interrupt, that includes printing the results so far.

    If Python is killed meanwhile, the process group `server` ends too, and `folders` are removed.
    """
    with _started(arguments, environment or {}, server, folders) as process:
        streams, interrupt = (
            (_ThreadedStreams if sys.platform == "win32" else _Streams)(process),
            None,
        )
        try:
            try:
                streams.read(on_progress)
            except KeyboardInterrupt as caught:
                # A notebook may interrupt only its kernel, so pass the signal on.
                interrupt = caught
                _interrupt(process)
                streams.read(None)
        except BaseException:
            # On SIGINT, statmc ends its simulators before it exits.
            _interrupt(process)
            with contextlib.suppress(subprocess.TimeoutExpired):
                streams.discard(EXIT_GRACE_SECONDS)
            process.kill()
            raise
    output, messages = (
        text.decode(errors="replace") for text in (streams.output, streams.messages)
    )
    return Finished(process.returncode, output, COLOUR_CODE.sub("", messages), interrupt)


@contextlib.contextmanager
def _started(
    arguments: Iterable[str],
    environment: Mapping[str, str],
    server: int | None,
    folders: Iterable[Path],
) -> Iterator[subprocess.Popen[bytes]]:
    program = find()
    with contextlib.ExitStack() as stack:
        start: Callable[..., subprocess.Popen[bytes]] = subprocess.Popen
        if sys.platform == "win32":
            from ._windows import Job

            start = stack.enter_context(Job()).start
        try:
            process = start(
                [program, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={**os.environ, **environment},
            )
        except OSError as error:
            raise StatmcError(f"cannot start {program}: {error}") from None
        stack.enter_context(process)
        if sys.platform != "win32":
            stack.enter_context(guarded(process.pid, process.stdout, server, folders))
        yield process


def _interrupt(process: subprocess.Popen[bytes]) -> None:
    if sys.platform == "win32":
        from ._windows import interrupt

        interrupt(process)
    else:
        process.send_signal(signal.SIGINT)


class _Streams:
    """Collects the program's two outputs, and takes the lines of progress out of the second."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self.process = process
        self.output = bytearray()
        self.messages = bytearray()
        self.unsorted = bytearray()

    def read(self, on_progress: Callable[[dict[str, Any]], object] | None) -> None:
        """Reads until the program has ended. An interrupted call can be made again."""
        for _ in self._receive():
            progress = self._sort_lines()
            if progress and on_progress:
                on_progress(json.loads(progress)["progress"])
        self.process.wait()

    def discard(self, timeout: float) -> None:
        """Waits for the program to end, and keeps it from blocking on a full pipe."""
        self.process.communicate(timeout=timeout)

    def _receive(self) -> Iterator[None]:
        """Yields whenever `output` or `unsorted` may have grown, until both streams have ended."""
        assert self.process.stdout and self.process.stderr
        with selectors.DefaultSelector() as selector:
            selector.register(self.process.stdout, selectors.EVENT_READ, self.output)
            selector.register(self.process.stderr, selectors.EVENT_READ, self.unsorted)
            while selector.get_map():
                for stream, _ in selector.select():
                    data = os.read(stream.fd, 1 << 16)
                    stream.data.extend(data)
                    if not data:
                        selector.unregister(stream.fileobj)
                yield

    def _sort_lines(self) -> bytearray | None:
        """Moves the complete lines to `messages`, and returns the latest line of progress."""
        *lines, self.unsorted[:] = self.unsorted.split(b"\n")
        progress = None
        for line in lines:
            if line.startswith(PROGRESS_PREFIX):
                progress = line
            else:
                self.messages += line + b"\n"
        return progress


class _ThreadedStreams(_Streams):
    """Windows cannot wait for one of several pipes, so a thread reads each."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        super().__init__(process)
        self.blocks: queue.SimpleQueue[tuple[bytearray, bytes]] = queue.SimpleQueue()
        self.open_streams = 2
        for stream in (process.stdout, self.output), (process.stderr, self.unsorted):
            threading.Thread(target=self._copy, args=stream, daemon=True).start()

    def _copy(self, stream: IO[bytes], destination: bytearray) -> None:
        with contextlib.suppress(OSError, ValueError):
            while data := os.read(stream.fileno(), 1 << 16):
                self.blocks.put((destination, data))
        self.blocks.put((destination, b""))

    def discard(self, timeout: float) -> None:
        self.process.wait(timeout)

    def _receive(self) -> Iterator[None]:
        while self.open_streams:
            # Ctrl-C does not end a wait on Windows.
            with contextlib.suppress(queue.Empty):
                destination, data = self.blocks.get(timeout=INTERRUPT_POLL_SECONDS)
                destination.extend(data)
                self.open_streams -= not data
                yield
