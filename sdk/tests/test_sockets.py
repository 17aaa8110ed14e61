"""Tests the SDKs on sockets, with STATMC_LISTEN and STATMC_CONNECT."""

import contextlib
import os
import socket
import subprocess
import time

import pytest
from observer import LOOPS, TIMEOUT_SECONDS, Observer, run, subjects

all_subjects = subjects(LOOPS, ["c-fork", "python-fork"])
families = pytest.mark.parametrize("form", ["unix:{}", "{}", ":{}", "tcp:127.0.0.1:{}"])


def bound_socket(form, folder):
    """Returns a socket bound to a free path or port, and its address written in `form`."""
    local = ":{}" not in form.removeprefix("unix:")
    end = socket.socket(socket.AF_UNIX if local else socket.AF_INET)
    end.bind(str(folder / "s") if local else ("127.0.0.1", 0))
    return end, form.format(end.getsockname() if local else end.getsockname()[1])


@contextlib.contextmanager
def started(command, **environment):
    with subprocess.Popen(command, env=os.environ | environment) as process:
        try:
            yield process
        finally:
            process.kill()


def connect_when_listening(family, socket_name):
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while True:
        end = socket.socket(family)
        if end.connect_ex(socket_name) == 0:
            return end
        end.close()
        assert time.monotonic() < deadline, "the server never listened"
        time.sleep(0.02)


@all_subjects
@families
def test_a_server_holds_several_conversations_at_once(command, start, form, tmp_path):
    expected = start("endless").turn("run 5 9")
    # Closing a Unix socket leaves a stale file, as a killed server does.
    placeholder, address = bound_socket(form, tmp_path)
    with placeholder:
        family, socket_name = placeholder.family, placeholder.getsockname()
    with started(command("endless"), STATMC_LISTEN=address, STATMC_PROTOCOL="1"):
        with (
            connect_when_listening(family, socket_name) as one,
            connect_when_listening(family, socket_name) as two,
        ):
            first, second = (Observer(end.fileno(), end.fileno()) for end in (one, two))
            rows = first.turn("run 5 4")
            second.tell("binary")
            assert second.turn("run 5 9") == expected
            assert rows + first.turn("continue 5") == expected
            first.tell("stop")
            with pytest.raises(EOFError):
                first.line()
            second.tell("continue 100000000")
        with connect_when_listening(family, socket_name) as late:
            assert Observer(late.fileno(), late.fileno()).turn("run 5 9") == expected


@all_subjects
@families
def test_a_simulator_connects_to_its_observer(command, form, tmp_path):
    listener, address = bound_socket(form, tmp_path)
    listener.listen()
    listener.settimeout(TIMEOUT_SECONDS)
    with listener, started(command("closed"), STATMC_CONNECT=address, STATMC_PROTOCOL="1") as sim:
        with listener.accept()[0] as end:
            assert Observer(end.fileno(), end.fileno()).turn("run 5 9")[6:] == ["end"]
        assert sim.wait(TIMEOUT_SECONDS) == 0


@subjects(LOOPS)
def test_a_bad_address_is_named_and_no_file_is_lost(command, tmp_path):
    file = tmp_path / "notes"
    file.write_text("keep")
    assert str(file) in run(command("closed"), status=1, env={"STATMC_LISTEN": str(file)})
    assert file.read_text() == "keep"
    missing = str(tmp_path / "missing")
    assert missing in run(command("closed"), status=1, env={"STATMC_CONNECT": missing})
