"""Tests `save`, `restore` and `drop`, both by copying and by forking."""

import random
import socket
import threading

from observer import FORKED, LOOPS, STEPPED, subjects
from statmc._forking import _receive, _send

saving_subjects = subjects(STEPPED, FORKED)


@subjects(LOOPS)
def test_a_main_loop_offers_no_save_unless_it_forks(start):
    assert "save" not in start("endless").greeting


@saving_subjects
def test_restore_may_repeat_and_follow_the_end(start):
    sim = start("closed")
    assert {"save", "reseed"} <= set(sim.greeting)
    sim.turn("run 1 3")
    sim.tell("save 7")
    rest = sim.turn("continue 100")
    assert rest[-1] == "end"
    sim.tell("save 8")
    for _ in range(3):
        sim.tell("restore 7")
        assert sim.ask('get "twice"') == "value 4"
        assert sim.turn("continue 100") == rest
    sim.tell("restore 8")
    assert sim.turn("continue 1") == ["end"]
    last = sim.turn("run 1 6")[-1]
    sim.tell("save 9", "restore 9")
    assert (last, sim.turn("continue 1")) == (rest[-2], ["end"])


@saving_subjects
def test_random_branching_equals_replaying(start):
    """A restored state continues exactly as a new run does that gets the same reseeds."""
    sim, replayer, draw = start("labels", binary=True), start("labels"), random.Random(1)
    sim.turn("run 1 1")
    history, saves = [], {}
    for _ in range(80):
        name = draw.randrange(5)
        if draw.random() < 0.2:
            saves.pop(name, None)
            sim.tell(f"drop {name}")
        elif name in saves and draw.random() < 0.7:
            history = saves[name]
            sim.tell(f"restore {name}")
        else:
            saves[name] = history
            sim.tell(f"save {name}")
        history = [*history, (draw.choice([[], [f"reseed {draw.randrange(1, 99)}"]]), 40)]
        replayer.turn("run 1 1")
        for reseed, rows in history:
            replayer.tell(*reseed)
            expected = replayer.turn(f"continue {rows}")
        sim.tell(*reseed)
        assert sim.turn(f"continue {rows}") == expected


@saving_subjects
def test_restore_brings_back_quiet_steps_and_pending_choices(start):
    sim = start("quiet")
    sim.turn("run 1 3")
    sim.tell("save 1")
    assert sim.turn("continue 9") + sim.turn("continue 9") == ["wait 66", "wait 130"]
    sim.tell("restore 1")
    assert sim.turn("continue 9") == ["wait 66"]

    sim = start("choose")
    sim.turn("run 1 1")
    sim.tell("save 1")
    assert sim.turn("continue 1") == ["choose 3"]
    for pick in 2, 0, 1:
        # The restore interrupts a run that is waiting for a pick.
        sim.tell("restore 1", "reseed 3")
        assert sim.turn("continue 1") == ["choose 3"]
        row, _ = sim.turn(f"pick {pick} 2")
        assert row[1:3] == (1, pick)


@saving_subjects
def test_a_run_can_be_saved_while_it_waits_for_a_pick(start):
    sim = start("choose")
    assert sim.turn("run 1 5")[-1] == "choose 3"
    sim.tell("save 1")
    first = sim.turn("pick 2 1")
    sim.tell("restore 1")
    assert sim.turn("pick 2 1") == first
    sim.tell("restore 1")
    assert sim.turn("continue 4") == ["choose 3"]
    assert sim.turn("pick 0 1")[0][1:3] == (1, 0)


@saving_subjects
def test_run_and_drop_forget_saves(start):
    for forget in ["drop 1"], ["run 2 1"]:
        sim = start("endless")
        sim.turn("run 1 1")
        sim.tell("save 1", *forget, "restore 1")
        status, rest, _ = sim.finish()
        assert status == 1 and b"error unexpected command" in rest


def test_python_closes_a_passed_socket_only_once_it_has_arrived():
    """macOS would otherwise shut the socket down on its way."""
    (near, far), (passed, peer) = socket.socketpair(), socket.socketpair()
    with near, far, peer:
        sender = threading.Thread(target=_send, args=(near, "save", passed), daemon=True)
        sender.start()
        sender.join(0.1)
        assert passed.fileno() >= 0
        message, [received] = _receive(far)
        sender.join()
        received.close()
        assert (message, passed.fileno(), peer.recv(1)) == ("save", -1, b"")
