"""Wraps the model in the interface that MultiVeStA requires. This script does not use statmc.

statmc multivesta -c -m integrator.py -f transient.multiquatex -a 0.05 -d1 0.2
"""

import sys

from opinions import VOTERS, Opinions
from py4j.java_gateway import CallbackServerParameters, GatewayParameters, JavaGateway

WHOLE_STEPS = 5


class SimulationWrapper:
    def setSimulatorForNewSimulation(self, seed: int) -> None:
        self.model = Opinions(seed)

    def performOneStepOfSimulation(self) -> None:
        self.model.step()

    def performWholeSimulation(self) -> None:
        for _ in range(WHOLE_STEPS):
            self.model.step()

    def getTime(self) -> float:
        return float(self.model.steps)

    def rval(self, observation: int | str) -> float | None:
        if observation in ("support", 3):
            return float(self.model.support())
        if observation == "majority":
            return float(2 * self.model.support() > VOTERS)
        return None

    class Java:
        implements = ["vesta.python.IPythonSimulatorWrapper"]


if __name__ == "__main__":
    port, callback_port = map(int, sys.argv[1:3])
    gateway = JavaGateway(
        start_callback_server=True,
        gateway_parameters=GatewayParameters(port=port),
        callback_server_parameters=CallbackServerParameters(port=callback_port),
    )
    gateway.entry_point.playWithState(SimulationWrapper())
