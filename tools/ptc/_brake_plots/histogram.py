"""Where the trains of a Monte Carlo stopped."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ptc._canvas import new_figure, save
from ptc._montecarlo.enforce import Outcome
from ptc._montecarlo.summary import shorts_m
from railway._units import FOOT

_BIN_FT = 50
_LEAST_FT, _MOST_FT = -200, 4000


def plot_histogram(outcomes: Sequence[Outcome], path: Path) -> None:
    trains = list(dict.fromkeys(each.train for each in outcomes))
    feet = [shorts_m([each for each in outcomes if each.train == train]) / FOOT for train in trains]
    everything = np.concatenate(feet)
    figure = new_figure()
    axes = figure.subplots()
    # The end bins gather the tails, so that no run is left out of the picture.
    axes.hist(
        [np.clip(each, _LEAST_FT, _MOST_FT) for each in feet],
        bins=range(_LEAST_FT, _MOST_FT + 2 * _BIN_FT, _BIN_FT),
        stacked=True,
        label=trains,
    )
    axes.axvline(0, color="black", label="target")
    axes.set_title(f"{len(everything):,} penalty stops, {(everything < 0).sum():,} past the target")
    axes.set_xlabel(f"Feet short of the target (the last bar is {_MOST_FT:,} and over)")
    axes.set_ylabel(f"Stops in each {_BIN_FT} ft")
    axes.legend(frameon=False, ncols=2)
    save(figure, path)
