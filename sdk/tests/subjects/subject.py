"""The Python simulator that the conformance suite tests. README.md describes its scenarios."""

import os
import random
import signal
import sys

import statmc

style, scenario = sys.argv[1:]
NUMBERS = [float(word) for word in os.environ.get("NUMBERS", "").split()]
global_steps = 0


class Walk:
    def __init__(self, generator):
        os.write(1, b"noise\n")
        self.generator = generator
        self.time = self.n = self.x = self.quiet_steps = 0
        self.picked = None

    def get(self, what):
        return {"twice": 2 * self.n, 'a "b" é😀': 7, 4: self.n + 4}[what]

    def pick(self, index):
        self.picked = index

    def step(self):
        global global_steps
        if self.n == 5:
            if scenario in ("closed", "cut"):
                return statmc.CLOSED if scenario == "closed" else statmc.Cut(100)
            if scenario == "fail":
                raise RuntimeError("broken\nmodel")
            if scenario == "crash":
                os.kill(os.getpid(), signal.SIGKILL)
        if scenario == "quiet" and self.n == 2:
            self.quiet_steps += 1
            self.time = 2 + self.quiet_steps
            return statmc.QUIET
        if scenario == "choose" and self.picked is None:
            return statmc.Choose(3)
        global_steps += 1
        self.n = global_steps if scenario == "global" else self.n + 1
        self.time += self.generator.expovariate(100)
        self.x = NUMBERS[self.n - 1] if scenario == "numbers" else random.random()
        if scenario == "choose":
            self.x, self.picked = self.picked, None
        actions = {"labels": f"a{self.n % 700}", "bad-action": "two words", "bare": None}
        return actions.get(scenario, "odd" if self.n % 2 else "even")


def simulate(run):
    walk = Walk(run.random)
    run.on_get = walk.get
    run.row(0, 0, 0)
    while True:
        outcome = walk.step()
        if outcome is statmc.CLOSED:
            run.close()
        elif outcome is statmc.QUIET:
            run.update(walk.time, walk.n, walk.x)
        elif isinstance(outcome, statmc.Cut):
            run.cut(outcome.time)
        elif isinstance(outcome, statmc.Choose):
            walk.pick(run.choose(outcome.count))
        else:
            run.row(walk.time, walk.n, walk.x, action=outcome)


columns = ["n", {"bad-column": "x;y", "same-column": "n"}.get(scenario, "x")]
options = dict.fromkeys(["actions", "choices", "get", "reseed"], scenario != "bare")
options |= {"save": style != "loop" and scenario != "bare", "fork": style == "fork"}
if style == "stepped":
    statmc.serve_model(Walk, columns, **options)
else:
    statmc.serve(simulate, columns, **options)
