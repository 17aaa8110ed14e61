"""Hands statmc's connections to spawned workers, from threads of the calling process.

Python has no Unix sockets on Windows, and any user of the machine can reach a TCP port. So a
connection must begin with a secret, which statmc reads from the private folder.
"""

from __future__ import annotations

import contextlib
import hmac
import os
import pickle
import queue
import secrets
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from ._notes import Notes
from ._sockets import blocking_without_nagle
from ._spawning import (
    IDLE_WAIT_SECONDS,
    CannotSpawn,
    load_service,
    python_command,
    worker_environment,
)
from ._transport import descriptor_of, take_stdio

assert sys.platform == "win32"

from ._windows import Job  # noqa: E402

SECRET_WAIT_SECONDS = 30


class _Worker:
    """A process that gets sockets on its input, and prints its id whenever it is idle."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.process = job.start(
            python_command(__name__, "work", str(folder)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=worker_environment(),
        )
        # The python.exe of a virtual environment starts the real one, which has another id.
        self.pid = self._await_idle()

    def _await_idle(self) -> int | None:
        assert self.process.stdout
        line = self.process.stdout.readline().strip()
        return int(line) if line.isdigit() else None

    def serve(self, connection: socket.socket) -> bool:
        """Returns True if the worker is fit to serve another connection."""
        assert self.process.stdin
        if self.pid is None:
            return False
        pickle.dump(connection.share(self.pid), self.process.stdin)
        self.process.stdin.flush()
        return self._await_idle() is not None


class _Dispatcher:
    def __init__(self, job: Job, folder: Path) -> None:
        self.job, self.folder = job, folder
        self.secret = secrets.token_hex(16).encode()
        self.idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()

    def accept(self, listener: socket.socket) -> None:
        """Returns when the listener is closed."""
        with contextlib.suppress(OSError):
            while True:
                with contextlib.suppress(ConnectionError):
                    connection = listener.accept()[0]
                    threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        # If a worker dies or cannot be started, statmc sees the connection close.
        with connection, contextlib.suppress(OSError):
            if self._has_secret(connection):
                worker = self._idle_or_new_worker()
                if worker.serve(connection):
                    self.idle.put(worker)

    def _has_secret(self, connection: socket.socket) -> bool:
        connection.settimeout(SECRET_WAIT_SECONDS)
        given = b""
        while len(given) < len(self.secret):
            if not (data := connection.recv(len(self.secret) - len(given))):
                return False
            given += data
        connection.settimeout(None)
        return hmac.compare_digest(given, self.secret)

    def _idle_or_new_worker(self) -> _Worker:
        with contextlib.suppress(queue.Empty):
            return self.idle.get(timeout=IDLE_WAIT_SECONDS)
        return _Worker(self.job, self.folder)


@contextlib.contextmanager
def dispatcher(folder: Path) -> Iterator[int | None]:
    """Yields the id of this process, or None if the first worker cannot load the function."""
    with Job() as job, socket.create_server(("127.0.0.1", 0), backlog=socket.SOMAXCONN) as listener:
        try:
            first = _Worker(job, folder)
        except OSError as error:
            raise CannotSpawn(f"cannot start {sys.executable}: {error}") from None
        if first.pid is None:
            yield None
            return
        server = _Dispatcher(job, folder)
        server.idle.put(first)
        (folder / "port").write_bytes(b"%d %s" % (listener.getsockname()[1], server.secret))
        threading.Thread(target=server.accept, args=[listener], daemon=True).start()
        yield os.getpid()


def work(folder: str) -> None:
    """A worker's program."""
    requests, replies = take_stdio()
    sys.stdout = sys.stderr
    if service := load_service(Notes(Path(folder))):
        with open(requests, "rb") as sockets, contextlib.suppress(EOFError):
            while os.write(replies, b"%d\n" % os.getpid()):
                with blocking_without_nagle(socket.fromshare(pickle.load(sockets))) as connection:
                    if not service.serve_connection(descriptor_of(connection), is_spawned=True):
                        os._exit(1)
    # The function's own threads must not keep the process alive.
    os._exit(0)
