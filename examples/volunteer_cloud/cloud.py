"""A small volunteer cloud: volunteers come and go, and run small and large tasks.

Each of 8 volunteers is offline at first, joins at rate 0.1 and leaves at rate 0.05. A task is sent
to one volunteer at random, and is lost unless that volunteer is online. Only half of the volunteers
can take a large task. A volunteer runs any number of tasks at once.

    statmc --sim 'python cloud.py' --quatex hits.multiquatex --epsilon 0.02
"""

import statmc

VOLUNTEERS = 8
JOIN_RATE, LEAVE_RATE = 0.1, 0.05
SMALL_RATE, LARGE_RATE = 2.0, 0.5
TICK = 1.0


def simulate(run: statmc.Run) -> None:
    draw = run.random
    online = [False] * VOLUNTEERS
    small = large = 0
    time, tick = 0.0, 0.0
    # Uniformisation: every volunteer gets events at the joining rate, and an online one ignores
    # some, so the total rate is constant.
    churn = VOLUNTEERS * JOIN_RATE
    total = SMALL_RATE + LARGE_RATE + churn
    while True:
        time += draw.expovariate(total)
        # A row at each tick lets `time >= x` see the state at x, and not after the next event.
        while tick <= time:
            run.row(tick, sum(online), small, large, small + large)
            tick += TICK
        event, volunteer = draw.uniform(0, total), draw.randrange(VOLUNTEERS)
        if event < SMALL_RATE:
            small += online[volunteer]
        elif event < SMALL_RATE + LARGE_RATE:
            large += online[volunteer] and volunteer < VOLUNTEERS // 2
        elif not online[volunteer] or draw.random() < LEAVE_RATE / JOIN_RATE:
            online[volunteer] = not online[volunteer]


if __name__ == "__main__":
    statmc.serve(simulate, ["online", "small", "large", "all"])
