"""Serves a function from new Python processes, for a program that cannot safely fork.

A dispatcher accepts statmc's connections, and hands each to an idle worker or to a new one. Workers
are used again, because a sweep connects anew for each point, and imports can take seconds.
"""

from __future__ import annotations

import contextlib
import importlib
import linecache
import os
import pickle
import selectors
import signal
import socket
import subprocess
import sys
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path

from ._service import Notes, Service

# The SDK seeds these libraries only if they have been imported before the run.
SEEDED_LIBRARIES = ("numpy", "simgrid")
# statmc closes one connection and opens the next at once, so a worker is often about to be idle.
IDLE_WAIT_SECONDS = 0.05
IDLE = b"."

is_loading = False
"""True while a worker imports the function's modules."""


class CannotSpawn(Exception):
    """The function cannot be sent to a new process. The message says why."""


@contextlib.contextmanager
def spawned_server(service: Service, listener: socket.socket) -> Iterator[int]:
    """Yields the id of the dispatcher and of its process group, once a worker has the function.

    A new process imports the user's modules afresh, and would miss what has since been set in
    them. So the worker checks the hashes, and if they differ those modules are sent by value.
    """
    hashes = service.hashes()
    causes = []
    for by_value in [], sorted(hashes.own_modules):
        try:
            _write_service(service, hashes.by_name, by_value)
        except CannotSpawn as error:
            causes.append(str(error))
            break
        with _dispatcher(service.notes.folder, listener) as dispatcher:
            assert dispatcher.stdout
            if dispatcher.stdout.read(1):
                yield dispatcher.pid
                return
        causes += service.notes.read("spawn") or ["Python did not start"]
        (service.notes.folder / "spawn").unlink(missing_ok=True)
        if not hashes.own_modules:
            break
    raise CannotSpawn(causes[0])


def _write_service(service: Service, hashes: dict[str, str], by_value: Iterable[str]) -> None:
    try:
        from ._pickling import dumps
    except ImportError:
        raise CannotSpawn("that needs cloudpickle: pip install 'statmc[cloudpickle]'") from None
    try:
        pickled = dumps(service, by_value)
    except Exception as error:
        raise CannotSpawn(f"it or what it uses cannot be pickled: {error}") from None
    # A notebook's cells are in no file, and a traceback should quote them.
    cells = {name: it for name, it in linecache.cache.items() if len(it) == 4 and it[1] is None}
    libraries = [name for name in SEEDED_LIBRARIES if name in sys.modules]
    content = sys.argv, cells, libraries, hashes, pickled
    (service.notes.folder / "service").write_bytes(pickle.dumps(content))


def _python(function: str, folder: Path, channel: socket.socket) -> list[str]:
    """The command that calls a function of this module in a new Python, with the same path."""
    program = (
        f"import sys; sys.path[:] = {list(map(str, sys.path))!r}; "
        f"from {__name__} import {function}; {function}({str(folder)!r}, {channel.fileno()})"
    )
    return [sys.executable, *["-O"] * sys.flags.optimize, "-c", program]


@contextlib.contextmanager
def _dispatcher(folder: Path, listener: socket.socket) -> Iterator[subprocess.Popen[bytes]]:
    # Forks agree on the order of a set of strings, and these workers must too.
    environment = {"PYTHONHASHSEED": "0", **os.environ}
    try:
        process = subprocess.Popen(
            _python("dispatch", folder, listener),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=environment,
            start_new_session=True,
        )
    except OSError as error:
        raise CannotSpawn(f"cannot start {sys.executable}: {error}") from None
    with process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def dispatch(folder: str, listener_descriptor: int) -> None:
    """The dispatcher's program. It prints a byte once it is ready, and ends with its input."""
    listener = socket.socket(fileno=listener_descriptor)
    workers: dict[socket.socket, subprocess.Popen[bytes]] = {}
    idle: list[socket.socket] = []
    replies, requests = selectors.DefaultSelector(), selectors.DefaultSelector()
    for selector in replies, requests:
        selector.register(sys.stdin, selectors.EVENT_READ)
    requests.register(listener, selectors.EVENT_READ)

    def spawn() -> socket.socket:
        channel, peer_end = socket.socketpair()
        with peer_end:
            command = _python("work", Path(folder), peer_end)
            workers[channel] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=2, pass_fds=[peer_end.fileno()]
            )
        replies.register(channel, selectors.EVENT_READ)
        return channel

    def wait(selector: selectors.BaseSelector, seconds: float | None) -> None:
        for ready, _ in selector.select(seconds):
            if ready.fileobj is sys.stdin:
                os.killpg(0, signal.SIGKILL)
            if isinstance(channel := ready.fileobj, socket.socket) and channel in workers:
                with contextlib.suppress(ConnectionError):
                    if channel.recv(1):
                        idle.append(channel)
                        continue
                replies.unregister(channel)
                workers.pop(channel).wait()
                channel.close()
                idle[:] = [it for it in idle if it is not channel]

    # The first worker gets no connection, and so answers as soon as it has loaded the function.
    spawn().send(IDLE)
    wait(replies, None)
    if not idle:
        return
    os.write(1, IDLE)
    while True:
        wait(requests, None)
        with listener.accept()[0] as connection:
            wait(replies, 0 if idle else IDLE_WAIT_SECONDS)
            # If the worker has just died, statmc sees the connection close.
            with contextlib.suppress(ConnectionError):
                socket.send_fds(idle.pop() if idle else spawn(), [IDLE], [connection.fileno()])


def work(folder: str, channel_descriptor: int) -> None:
    """A worker's program. It answers each message with a byte, after serving any connection."""
    channel = socket.socket(fileno=channel_descriptor)
    channel.set_inheritable(False)
    sys.stdout = sys.stderr
    if service := _load_service(Notes(Path(folder))):
        while (message := socket.recv_fds(channel, 1, 1))[0]:
            for descriptor in message[1]:
                os.set_inheritable(descriptor, False)
                if not service.serve_connection(descriptor, is_spawned=True):
                    os._exit(1)
                os.close(descriptor)
            channel.send(IDLE)
    # The function's own threads must not keep the process alive.
    os._exit(0)


def _load_service(notes: Notes) -> Service | None:
    global is_loading
    sys.argv, cells, libraries, hashes, pickled = pickle.loads(
        (notes.folder / "service").read_bytes()
    )
    linecache.cache.update(cells)
    is_loading = True
    try:
        for library in libraries:
            importlib.import_module(library)
        service: Service = pickle.loads(pickled)
        found = service.hashes().by_name
    except (Exception, SystemExit) as error:
        cause = "".join(traceback.format_exception_only(error)).strip()
        notes.write("spawn", [f"they cannot load it: {cause}"])
        return None
    is_loading = False
    if different := sorted({name for name, _ in found.items() ^ hashes.items()}):
        notes.write("spawn", [f"they get another value for {', '.join(different[:5])}"])
        return None
    return service
