"""Grade and curves under the whole train, as an acceleration at each position of its head end."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from loco_client.braking._arrays import Array
from railway._consist import Consist
from railway._profile import Profile
from railway._units import FOOT, GRAVITY

_CURVE_PER_DEGREE = 0.8 / 2000  # 0.8 lbf a short ton
_LOCOMOTIVE_M = 75 * FOOT
_SAME_M = 1e-6


@dataclass(frozen=True, slots=True)
class Land:
    """Straight lines between knots, and level beyond them. Positive speeds the train up."""

    head_m: Array
    accel_mps2: Array

    def at(self, head_m: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(head_m, dtype=float), self.head_m, self.accel_mps2))


@dataclass(frozen=True, slots=True)
class Lands:
    """The same land as felt by each order of loads and empties."""

    mixed: Land
    worst: Land  # at each position, the order that speeds the train more
    best: Land


class Loading:
    """Where a train's mass may lie. A consist does not say whether its loads or its empties lead."""

    def __init__(self, consist: Consist) -> None:
        cars = consist.cars
        vehicle_m = consist.length_m / (cars + consist.locomotives)
        engine_m = min(_LOCOMOTIVE_M, 2 * vehicle_m, consist.length_m / (consist.locomotives + 1))
        remotes = consist.remote_locomotives_after_car
        leading = consist.locomotives - len(remotes)
        first_car_m = leading * engine_m if cars else consist.length_m
        car_m = (consist.length_m - first_car_m) / max(cars, 1)

        # Each block is a mass spread evenly between two distances behind the head end.
        engines = [(0.0, first_car_m, leading * consist.locomotive_kg)]
        for car in remotes:
            end_m = first_car_m + car * car_m
            engines.append((end_m - engine_m, end_m, consist.locomotive_kg))
        kinds = [(consist.loaded_cars, consist.loaded_car_kg), (consist.empty_cars, consist.empty_car_kg)]
        kinds = [kind for kind in kinds if kind[0]]
        orders = []
        for order in (kinds, kinds[::-1]) if len(kinds) > 1 else (kinds,):
            blocks, from_m = list(engines), first_car_m
            for count, car_kg in order:
                blocks.append((from_m, from_m + count * car_m, count * car_kg))
                from_m += count * car_m
            orders.append(blocks)

        self._edges_m = np.unique([edge for blocks in orders for block in blocks for edge in block[:2]])
        # The step in mass per metre at each edge, as a share of the whole, for each order.
        self._density_steps = np.zeros((len(orders), len(self._edges_m)))
        for steps, blocks in zip(self._density_steps, orders, strict=True):
            for from_m, to_m, mass_kg in blocks:
                density = mass_kg / consist.mass_kg / (to_m - from_m)
                steps[self._edges_m.searchsorted([from_m, to_m])] += (density, -density)
        self._last: tuple[Profile, Lands] | None = None

    def on(self, profile: Profile) -> Lands:
        """Raises `ValueError` for a profile that is empty, ragged, out of order or not finite."""
        # A running train mostly sees the land that it saw a second ago, a little nearer.
        if self._last is None or (moved_m := _moved_m(self._last[0], profile)) is None:
            self._last = profile, self._felt(profile)
            return self._last[1]
        lands = self._last[1]
        head_m = lands.mixed.head_m - moved_m
        return Lands(*(Land(head_m, each.accel_mps2) for each in (lands.mixed, lands.worst, lands.best)))

    def _felt(self, profile: Profile) -> Lands:
        start_m, grade, curve_deg = table = np.array(
            [profile.start_m, profile.grade, profile.curve_deg], float
        )
        if not (table.size and np.isfinite(table).all() and (start_m[1:] >= start_m[:-1]).all()):
            raise ValueError("a profile needs finite steps, in ascending order")
        accel = -GRAVITY * (grade + _CURVE_PER_DEGREE * np.abs(curve_deg))

        # The work done on a kilogram is linear within each step, so its mean over a block is exact.
        reach_m = self._edges_m[-1] + 1
        place_m = np.concatenate(([start_m[0] - reach_m], start_m, [start_m[-1] + reach_m]))
        work = np.zeros_like(place_m)
        np.cumsum((place_m[1:] - place_m[:-1]) * np.concatenate((accel[:1], accel)), out=work[1:])
        head_m = np.sort(np.add.outer(self._edges_m, start_m), axis=None)
        felt = self._density_steps @ np.interp(head_m - self._edges_m[:, None], place_m, work)
        one, other = felt[0], felt[-1]
        orders = ((one + other) / 2, np.maximum(one, other), np.minimum(one, other))
        return Lands(*(Land(head_m, each) for each in orders))


def _moved_m(before: Profile, now: Profile) -> float | None:
    """How far the head end has come, if these are the same steps. Where the first starts is of no effect."""
    starts_m, earlier_m = now.start_m, before.start_m
    if (len(starts_m), now.grade, now.curve_deg) != (len(earlier_m), before.grade, before.curve_deg):
        return None
    moved_m = earlier_m[-1] - starts_m[-1]
    alike = all(abs(earlier_m[n] - starts_m[n] - moved_m) < _SAME_M for n in range(1, len(starts_m)))
    in_order = math.isfinite(moved_m + starts_m[0]) and sorted(starts_m) == list(starts_m)
    return moved_m if alike and in_order else None
