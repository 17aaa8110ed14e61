"""Computes the values of cases.txt without statmc.

`chains.py` solves a case from its model and property, unless `DERIVED` has a function for it.
"""

import math

import numpy as np
import pytest
from chains import Chain
from scipy import integrate, linalg, stats

from scripts.hard_models import MODELS, cases


def ageing(text):
    queues = range(1, 6)
    return sum(Chain(text, ["host", f"queue{it}"]).long_run(f"q{it}") for it in queues)


def sites(text):
    losses = (
        Chain(text, [f"site{it}"]).until("true", f"down{it}=disks{it}", 100) for it in range(1, 17)
    )
    return -math.expm1(sum(math.log1p(-loss) for loss in losses))


def quorum(text):
    lumped = """module nodes
        down : [0..7] init 0;
        [] down<7 -> (24-down)*4e-4*(1+down/2) : (down'=down+1);
        [] down>0 & parts<2 -> 1 : (down'=down-1);
    endmodule"""
    return Chain(text + lumped, ["supply", "nodes"]).long_run("down>=7")


def press(_, jam_rate=4e-6, full=22):
    """The arrivals during a job are compound Poisson, and follow from Panjer's recursion."""
    counts = np.arange(150)

    def in_jam_of(length):
        return stats.poisson.pmf(counts, length) * stats.weibull_min.pdf(length, 2, scale=6)

    rates = jam_rate * integrate.quad_vec(in_jam_of, 0, 60, epsabs=1e-18, epsrel=1e-14)[0]
    rates[:2] += -rates[0], 1

    def in_service_of(length):
        masses = [math.exp(-length * rates.sum())]
        for count in counts[1:]:
            sizes = counts[1 : count + 1]
            masses.append(length / count * (sizes * rates[sizes]) @ masses[::-1])
        return np.array(masses) / 0.8

    arrivals = integrate.quad_vec(in_service_of, 0.2, 1, epsabs=1e-18, epsrel=1e-14)[0]
    steps, overflows = np.zeros((full, full)), np.zeros(full)
    for queue in range(1, full):
        steps[queue, queue - 1 : full - 1] = arrivals[: full - queue]
        overflows[queue] = arrivals[full - queue :].sum()
    return (sum(np.linalg.matrix_power(steps, jobs) for jobs in range(2000)) @ overflows)[1]


def wear(_):
    pumps = [(2, 400, 1), (2, 500, 2), (3, 600, 2), (1.5, 700, 3)]
    return math.prod(mend / (mend + scale * math.gamma(1 + 1 / k)) for k, scale, mend in pumps)


def backlog(_, arrive=1, serve=2, fail=1e-7, mend=2e-4):
    """The mean length of an M/M/1 queue whose server breaks down, busy or not."""
    up = mend / (fail + mend)
    return arrive * (1 + serve * fail / (fail + mend) ** 2) / (serve * up - arrive)


def watchdog(text, steps=2000):
    chain = Chain(text)
    states, jumps = chain.list()
    reached = chain.values("missed=12", states)
    for _ in range(steps):
        reached = jumps @ reached
    return reached[0]


def paging(_, users=120):
    """Gordon and Newell's product form, with a processor whose rate depends on its load."""
    masses, jobs = [], []
    for cpu in range(users + 1):
        speeds = 3.0 ** min(cpu, 12) * 0.75 ** max(cpu - 12, 0)
        for disk in range(users + 1 - cpu):
            jobs.append(cpu + disk)
            masses.append(math.perm(users, jobs[-1]) / 100 ** jobs[-1] / speeds / 2.5**disk)
    return np.average(jobs, weights=masses)


def transformers(text, days=365):
    """A column of costs beside the generator makes its exponential hold their integral."""
    total = 0
    for it in range(1, 11):
        chain = Chain(text, ["weather", f"unit{it}"])
        states, rates = chain.list()
        generator = np.pad(rates.toarray() - np.diag(rates.sum(axis=1)), (0, 1))
        generator[:-1, -1] = chain.values(f"(wear{it}<6)*wear{it}/2e8+(wear{it}=6)", states)
        total += 2e8 * linalg.expm(days * generator)[0, -1]
    return total


def satellite(_, months=100):
    """The lasers' lives add up to a gamma time. `months` is a whole number of cycles."""

    def wheels_worn_before(burn):
        return stats.weibull_min.cdf(months - burn, 2, scale=[1200, 1400, 1600]).prod()

    no_lasers = stats.gamma.cdf(0.6 * months, 6 * 1.5, scale=100)
    no_fuel = integrate.quad(wheels_worn_before, 10, 50, epsabs=0, epsrel=1e-12)[0] / 40
    return no_lasers + no_fuel - no_lasers * no_fuel


def trunk(text, channels=300):
    """Kaufman and Roberts' recursion for the number of channels in use."""
    given, masses = Chain(text).constants, np.zeros(channels + 1)
    masses[0] = 1
    for used in range(1, channels + 1):
        for it in range(1, 8):
            width, load = int(given[f"width{it}"]), given[f"arrive{it}"] / given[f"leave{it}"]
            if width <= used:
                masses[used] += load * width * masses[used - width] / used
    return masses[-4:].sum() / masses.sum()


def permit(text, days=30, limit=60):
    """No source falls, so only the total on the last day matters."""
    total = np.ones(1)
    sources = {"flare": "flared", "seals": "leaked", "scrubber": "slipped", "tank": "vented"}
    for module, emitted in sources.items():
        chain = Chain(text, [module])
        states, rates = chain.list()
        exits = rates.sum(axis=1)
        pace = exits.max()
        jumps = rates.toarray() / pace + np.diag(1 - exits / pace)
        now, masses = np.eye(len(states))[0], 0
        for chance in stats.poisson.pmf(np.arange(int(2 * pace * days) + 200), pace * days):
            masses, now = masses + chance * now, now @ jumps
        total = np.convolve(total, np.bincount(chain.values(emitted, states).astype(int), masses))
    return total[limit:].sum()


def radio(text):
    """The chain is reversible. A state's mass is the product of its senders' ratios of rates."""
    given = Chain(text).constants
    ratio = given["record"] / given["finish"]
    sensors = math.prod(1 + given[f"wake{it}"] for it in range(1, 22))
    return 6 * ratio * (1 + ratio) ** 5 / (sensors + (1 + ratio) ** 6 - 1)


def retries(text):
    """`calls` holds a tier's mean number of calls, split by how often it sends each."""
    given = Chain(text).constants
    chances = [given["onset"]] + 3 * [given["spread"]]
    step = np.array([[1 - p, 0.15 * p, 0.15 * p, 0.7 * p] for p in chances]) * [1, 2, 3, 4]
    calls, total = np.eye(4)[0], 0
    for _ in range(12):
        calls = calls @ step
        total += calls.sum()
    return total


def tunnel(text, hours=2000):
    """The probability of a gap at each time, weighted by the density of the fire."""
    chain = Chain(text, ["feeder1"])
    given, rates = chain.constants, chain.list()[1].toarray()
    feeder = rates - np.diag(rates.sum(axis=1))
    fails = np.repeat([given["outer"], given["inner"], given["outer"]], [5, 20, 5])

    def gap_among(chances):
        # By the number of stopped fans at the end of the row so far. Four stay four.
        rows = np.eye(5)[0]
        for off in chances:
            rows = np.r_[(1 - off) * rows[:4].sum(), off * rows[:3], off * rows[3] + rows[4]]
        return rows[4]

    def smoke_at(time):
        failed = -np.expm1(-(fails + 0.05) * time) * fails / (fails + 0.05)
        dead = linalg.expm(time * feeder)[0, 2]
        one_dead = sum(gap_among(np.where(np.arange(30) % 2 == it, 1, failed)) for it in (0, 1))
        gap = (1 - dead) ** 2 * gap_among(failed) + dead * (1 - dead) * one_dead + dead**2
        return gap * given["ignite"] * math.exp(-given["ignite"] * time)

    return integrate.quad(smoke_at, 0, hours, epsabs=0, epsrel=1e-11)[0]


def downtime(text, most=200):
    """The crashes in 720 hours of work are a renewal process, whatever the outages last."""
    given, counts = Chain(text).constants, np.arange(1, most + 1)
    allowed, faulty = given["allowed"], given["faulty"]
    crashes = -np.diff(stats.gamma.cdf(720, 0.7 * np.arange(1, most + 2), scale=300))
    # By the number of tests passed, with the original controller and with a new one.
    old, new, ends = np.eye(most + 1)[0], np.zeros(most + 1), []
    for _ in counts:
        old = old / (1 + faulty)
        old_passes, new_passes = np.r_[0, 0.8 * old[:-1]], np.r_[0, 0.8 * new[:-1]]
        ends.append([crashes @ old_passes[1:], crashes @ new_passes[1:]])
        old, new = old_passes + 0.2 * old, new_passes + 0.2 * new + faulty * old
    # By the number of repairs in the whole batch.
    kept, replaced = np.transpose(ends)
    wait = stats.lognorm(0.7, scale=math.exp(0.5))

    def repairs_exceed(hours):
        return stats.gamma.sf(hours, 2 * counts, scale=0.25)

    def late_after(hours):
        return wait.pdf(hours) * (replaced @ repairs_exceed(allowed - hours))

    both = integrate.quad(late_after, 0, allowed, epsabs=0, epsrel=1e-11)[0]
    return kept @ repairs_exceed(allowed) + both + replaced.sum() * wait.sf(allowed)


def conveyor(text, zones=30, crowded=25):
    """Derrida, Evans, Hakim and Pasquier's product, with full @ free = full + free."""
    given, size = Chain(text).constants, zones + 1
    full, free = np.eye(size, k=1), np.tri(size)
    free[:, 0] = 1 / given["arrive"]
    # A row for each number of parcels.
    rows = np.zeros((size, size))
    rows[0, 0] = 1
    for _ in range(zones):
        rows = rows @ free + np.eye(size, k=-1) @ rows @ full
    masses = rows @ given["leave"] ** -np.arange(size)
    return masses[crowded:].sum() / masses.sum()


DERIVED = {"ageing": ageing, "sites": sites, "quorum": quorum, "press": press}
DERIVED |= {"wear": wear, "line": lambda _: 3.0**-20, "backlog": backlog}
DERIVED |= {"watchdog": watchdog, "paging": paging, "transformers": transformers}
DERIVED |= {"satellite": satellite, "trunk": trunk}
DERIVED |= {"permit": permit, "radio": radio, "retries": retries, "tunnel": tunnel}
DERIVED |= {"downtime": downtime, "conveyor": conveyor}
# The comment in each model of the group `means` derives its value.
SOLVED = [case for case in cases() if case.group != "means"]


@pytest.mark.parametrize("case", SOLVED, ids=lambda case: case.name)
def test_the_listed_value_is_exact(case):
    text = (MODELS / case.arguments[0]).read_text()
    if case.name in DERIVED:
        value = DERIVED[case.name](text)
    else:
        value = Chain(text).solve(case.arguments[case.arguments.index("--prop") + 1])
    assert case.truth == pytest.approx(value, rel=1e-8, abs=0)
