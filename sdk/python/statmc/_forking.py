"""Simulates each run in a forked process, and implements `save` by forking.

The original process is the supervisor. One run process at a time talks to the observer, and hands
the connection back to the supervisor at `run`, `restore` and `stop`. A save is a forked process
that sleeps on a socket whose other end the supervisor holds. The saved process forks a new run
process for each message on that socket, and exits when the socket closes.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import resource
import socket
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from ._deadlock import Deadlock, await_input
from ._link import Link
from ._processes import adopt_orphans, describe_exit, fork, reap, run_and_exit

RECEIPT = b"."
# Each save takes a descriptor. macOS may refuse more than its OPEN_MAX, whatever the hard limit.
MAX_OPEN_FILES = 10240 if sys.platform == "darwin" else 65536


def _send(channel: socket.socket, message: object, *attached: socket.socket) -> None:
    data = pickle.dumps(message)
    socket.send_fds(channel, [len(data).to_bytes(4, "little")], [s.fileno() for s in attached])
    channel.sendall(data)
    if attached:
        # macOS takes a socket that only a message refers to for garbage, and shuts it down.
        with contextlib.suppress(ConnectionError):
            channel.recv(len(RECEIPT))
    for passed in attached:
        passed.close()


def _receive(channel: socket.socket) -> tuple[Any, list[socket.socket]]:
    """Returns a message and the sockets sent with it. The message is None if the peer has gone."""
    size, descriptors, _, _ = socket.recv_fds(channel, 4, 1)
    if not size:
        return None, []
    data = channel.recv(int.from_bytes(size, "little"), socket.MSG_WAITALL)
    if descriptors:
        with contextlib.suppress(ConnectionError):
            channel.send(RECEIPT)
    return pickle.loads(data), [socket.socket(fileno=descriptor) for descriptor in descriptors]


class RunProcess:
    """The state of a forked process that simulates a run. `channel` leads to the supervisor."""

    def __init__(self, link: Link, channel: socket.socket) -> None:
        self.link = link
        self.channel = channel
        self.saved_pids: list[int] = []

    def hand_back(self) -> None:
        link = self.link
        link.flush()
        state = link.pending, link.unread, link.binary, link.closed, link.failure
        _send(self.channel, ("over", state))

    def leave(self) -> NoReturn:
        run_and_exit(self.hand_back)

    def handle_save_command(self, word: str, save_id: int) -> bool:
        if word == "restore":
            self.link.pending = word, [save_id]
            self.leave()
        if word == "drop":
            _send(self.channel, (word, save_id))
            return True
        self.saved_pids = [pid for pid in self.saved_pids if not os.waitpid(pid, os.WNOHANG)[0]]
        peer_end, own_end = socket.socketpair()
        saved_pid = fork(dies_with_parent=False)
        if saved_pid:
            self.saved_pids.append(saved_pid)
            own_end.close()
            _send(self.channel, (word, save_id), peer_end)
        else:
            peer_end.close()
            self.sleep(own_end)
        return True

    def sleep(self, wake_socket: socket.socket) -> None:
        """The loop of a saved process, which returns only in each restored copy."""
        self.saved_pids = []
        while True:
            self.channel.close()
            message, attached = _receive(wake_socket)
            if message is None:
                os._exit(0)
            self.channel = attached[0]
            copy = fork()
            if not copy:
                wake_socket.close()
                self.link.unread, binary = message
                self.link.use_binary(binary)
                _send(self.channel, ("restored", os.getpid()))
                return
            self.channel.close()
            os.waitpid(copy, 0)


def prepare_for_saves() -> None:
    adopt_orphans()
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    soft_limit = min(hard_limit % 2**63, MAX_OPEN_FILES)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft_limit, hard_limit))


def supervise(link: Link, do_run: Callable[[RunProcess], None]) -> None:
    """Simulates one run in a child process, and restores its saves until the run is over."""
    channel, peer_end = socket.socketpair()
    first = fork()
    if not first:
        channel.close()
        _run_in_child(RunProcess(link, peer_end), do_run)
    peer_end.close()
    saves: dict[int, socket.socket] = {}
    while True:
        with channel:
            _track_saves(link, channel, saves, first)
        first = 0
        word, numbers = link.read()
        if word != "restore":
            link.pending = word, numbers
            break
        if numbers[0] not in saves:
            link.fail(f"unexpected command 'restore {numbers[0]}'")
            break
        channel, peer_end = socket.socketpair()
        _send(saves[numbers[0]], (link.unread, link.binary), peer_end)
    for save in saves.values():
        save.close()


def _run_in_child(process: RunProcess, do_run: Callable[[RunProcess], None]) -> NoReturn:
    def work() -> None:
        do_run(process)
        process.hand_back()

    run_and_exit(work)


def _track_saves(
    link: Link, channel: socket.socket, saves: dict[int, socket.socket], pid: int
) -> None:
    """Records the saves of a run process until it hands the connection back.

    `pid` is that process's id if it is a direct child, and 0 for a restored copy.
    """
    watched = [pid] if pid else []
    while True:
        try:
            await_input(channel.fileno(), watched)
        except Deadlock as deadlock:
            link.fail(str(deadlock))
            return
        message, attached = _receive(channel)
        if message is None:
            # The process died with rows in its buffer, which might have decided the run. So exit
            # without sending `error`: the observer then sees a crash, and repeats the run in
            # lock-step.
            link.failure = "the run " + (describe_exit(os.waitpid(pid, 0)[1]) if pid else "died")
            link.closed = True
            return
        word, content = message
        if word == "over":
            link.pending, link.unread, binary, link.closed, link.failure = content
            link.use_binary(binary)
            reap()
            return
        if word == "restored":
            watched = [content]
        elif content in saves:
            saves.pop(content).close()
        if word == "save":
            saves[content] = attached[0]
