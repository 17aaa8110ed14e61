"""Hands statmc's connections to spawned workers, from a process of its own."""

from __future__ import annotations

import contextlib
import os
import selectors
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from ._notes import Notes
from ._spawning import (
    IDLE,
    IDLE_WAIT_SECONDS,
    CannotSpawn,
    load_service,
    python_command,
    worker_environment,
)


@contextlib.contextmanager
def dispatcher(folder: Path, listener: socket.socket) -> Iterator[int | None]:
    """Yields the id of the dispatcher and of its process group, or None if it has no worker."""
    try:
        process = subprocess.Popen(
            python_command(__name__, "dispatch", str(folder), listener.fileno()),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=worker_environment(),
            start_new_session=True,
        )
    except OSError as error:
        raise CannotSpawn(f"cannot start {sys.executable}: {error}") from None
    with process:
        try:
            assert process.stdout
            yield process.pid if process.stdout.read(1) else None
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def dispatch(folder: str, listener_descriptor: int) -> None:
    """The dispatcher's program. It prints a byte once it is ready, and ends with its input."""
    listener = socket.socket(fileno=listener_descriptor)
    workers: dict[socket.socket, subprocess.Popen[bytes]] = {}
    idle: list[socket.socket] = []
    # The connection of each busy worker. macOS takes a socket that only a message refers to for
    # garbage, and shuts it down. So it stays open here while the worker may still be starting.
    connections: dict[socket.socket, socket.socket] = {}
    replies, requests = selectors.DefaultSelector(), selectors.DefaultSelector()
    for selector in replies, requests:
        selector.register(sys.stdin, selectors.EVENT_READ)
    requests.register(listener, selectors.EVENT_READ)

    def spawn() -> socket.socket:
        channel, peer_end = socket.socketpair()
        with peer_end:
            command = python_command(__name__, "work", folder, peer_end.fileno())
            workers[channel] = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=2, pass_fds=[peer_end.fileno()]
            )
        for selector in replies, requests:
            selector.register(channel, selectors.EVENT_READ)
        return channel

    def wait(selector: selectors.BaseSelector, seconds: float | None) -> bool:
        """Returns True if statmc is waiting to connect."""
        events = selector.select(seconds)
        for ready, _ in events:
            if ready.fileobj is sys.stdin:
                os.killpg(0, signal.SIGKILL)
            if isinstance(channel := ready.fileobj, socket.socket) and channel in workers:
                if connection := connections.pop(channel, None):
                    connection.close()
                with contextlib.suppress(ConnectionError):
                    if channel.recv(1):
                        idle.append(channel)
                        continue
                replies.unregister(channel)
                requests.unregister(channel)
                workers.pop(channel).wait()
                channel.close()
                idle[:] = [it for it in idle if it is not channel]
        return any(ready.fileobj is listener for ready, _ in events)

    # The first worker gets no connection, and so answers as soon as it has loaded the function.
    spawn().send(IDLE)
    wait(replies, None)
    if not idle:
        return
    os.write(1, IDLE)
    while True:
        if wait(requests, None):
            wait(replies, 0 if idle else IDLE_WAIT_SECONDS)
            worker = idle.pop() if idle else spawn()
            connections[worker] = listener.accept()[0]
            # If the worker has just died, statmc sees the connection close.
            with contextlib.suppress(ConnectionError):
                socket.send_fds(worker, [IDLE], [connections[worker].fileno()])


def work(folder: str, channel_descriptor: int) -> None:
    """A worker's program. It answers each message with a byte, after serving any connection."""
    channel = socket.socket(fileno=channel_descriptor)
    channel.set_inheritable(False)
    sys.stdout = sys.stderr
    if service := load_service(Notes(Path(folder))):
        while (message := socket.recv_fds(channel, 1, 1))[0]:
            for descriptor in message[1]:
                os.set_inheritable(descriptor, False)
                if not service.serve_connection(descriptor, is_spawned=True):
                    os._exit(1)
                os.close(descriptor)
            channel.send(IDLE)
    # The function's own threads must not keep the process alive.
    os._exit(0)
