"""Seeds, saves and restores three generators: the run's, the `random` module's and NumPy's."""

from __future__ import annotations

import random
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def numpy_random() -> Any:
    return getattr(sys.modules.get("numpy"), "random", None)


def seed_all(rng: random.Random, seed: int) -> None:
    """Gives each generator its own stream, which also differs from that of `Random(seed)`."""
    rng.seed(seed + (1 << 64))
    random.seed(seed + (2 << 64))
    if numpy := numpy_random():
        numpy.seed([seed & 0xFFFFFFFF, seed >> 32 & 0xFFFFFFFF, 3])


def get_states(rng: random.Random) -> tuple[Any, Any, Any]:
    numpy = numpy_random()
    return rng.getstate(), random.getstate(), numpy and numpy.get_state()


def set_states(rng: random.Random, states: tuple[Any, Any, Any]) -> None:
    rng.setstate(states[0])
    random.setstate(states[1])
    if states[2]:
        numpy_random().set_state(states[2])
