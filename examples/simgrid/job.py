"""One job of 1 Gflop, on a host whose speed is drawn by a stochastic profile."""

from pathlib import Path

import simgrid
import statmc


def simulate(run: statmc.Run) -> None:
    engine = simgrid.Engine(["job", "--log=root.thresh:critical"])
    engine.load_platform(str(Path(__file__).with_name("job.xml")))
    run.row(0, 0)

    def worker() -> None:
        simgrid.this_actor.execute(1e9)
        run.row(simgrid.Engine.clock, 1)

    simgrid.Actor.create("worker", engine.host_by_name("host"), worker)
    engine.run()


statmc.serve(simulate, ["done"])
