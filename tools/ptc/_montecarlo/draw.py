"""Draws real trains from the spread that the braking margin allows for."""

import math

import numpy as np

from loco_client.braking import spread_of
from ptc._sim.train import Truth
from railway._consist import Consist


def draw_truth(consist: Consist, rng: np.random.Generator) -> Truth:
    """How one real train differs from this consist."""
    spread = spread_of(consist)

    def factor(deviation: float) -> float:
        return math.exp(draw_error(deviation, spread.limit_sigmas, rng))

    return Truth(
        braking_ratio=factor(spread.braking_ratio),
        friction=factor(spread.friction),
        weight=factor(spread.weight),
        build_up=factor(spread.build_up),
        resistance=factor(spread.resistance),
    )


def draw_error(deviation: float, limit: float, rng: np.random.Generator) -> float:
    """A normal error, drawn again while it lies more than `limit` deviations out."""
    while abs(sigmas := float(rng.standard_normal())) > limit:
        pass
    return sigmas * deviation
