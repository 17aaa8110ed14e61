"""Tests ns-3 programs that use the adapter, and an unchanged one that is read with --extract."""

import pytest

PROBE = "target/ns3/probe"
ECHO = "target/ns3/echo --RngRun={seed}"


def test_the_link_is_an_md1_queue(analyse):
    query = ["--measure", "queue=E(MEAN(queue))", "--warmup", 0.1, "--horizon", 2.1]
    query += ["--measure", "received=E(COUNT(action=received))"]
    query += ["--measure", "lost=E(COUNT(action=lost))"]
    results = analyse("target/ns3/queue --load=0.5 --loss=0.1", *query, runs=150)
    # Pollaczek and Khinchine's formula. Exponential frames would give twice as much.
    assert results["queue"].confirms(0.5**2 / (2 * (1 - 0.5)), within=0.04)
    assert results["received"].confirms(1000 * 0.9, within=26)
    assert results["lost"].confirms(1000 * 0.1, within=9)


def test_a_run_does_not_depend_on_those_before_it(analyse):
    query = ["--measure", "queue=E(MEAN(queue))", "--horizon", 0.1]
    one, three = (analyse("target/ns3/queue", *query, "-j", jobs, runs=30) for jobs in (1, 3))
    assert one == three and one["queue"].low < one["queue"].high


@pytest.mark.parametrize(
    ("scenario", "rest"),
    [("drain", ["2 9 -", "end"]), ("limit", ["2 9 -", "end 2"]), ("stop", ["end 1.5"])],
)
def test_closed_runs_are_told_from_cut_ones(run_alone, scenario, rest):
    lines = run_alone(f"{PROBE} {scenario}").stdout.splitlines()
    assert lines == ["time x action", "0 7 -", "1 8 first", *rest]


def test_a_quiet_run_is_decided(analyse):
    results = analyse(f"{PROBE} quiet", "--measure", "x=E(MEAN(x))", "--horizon", 1000, runs=3)
    assert results["x"].estimate == pytest.approx(8.997)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ("bad-path", "no trace source matches /NodeList/0/Nothing"),
        ("bad-column", "there is no column named y"),
        ("many-values", "several match /NodeList/*/Id"),
        ("early-variable", "a random variable was created before serve()"),
    ],
)
def test_silent_mistakes_are_refused(run_alone, scenario, message):
    done = run_alone(f"{PROBE} {scenario}")
    assert done.returncode == 1 and message in done.stderr


def test_an_unchanged_program_is_read_from_its_output(analyse):
    options = ["--extract", r"replies=got (\d+) replies", "--measure", "replies=E(LAST(replies))"]
    assert analyse(ECHO, *options, runs=60)["replies"].confirms(100 * 0.9**2, within=6)


def test_an_unchanged_program_is_read_from_its_file(analyse):
    options = ["--extract", r'served=flowId="1".* rxPackets="(\d+)"']
    options += ["--extract-from", "{dir}/flows.xml", "--measure", "served=E(LAST(served))"]
    results = analyse(ECHO + " --flows={dir}/flows.xml", *options, runs=60)
    assert results["served"].confirms(100 * 0.9, within=4.5)
