"""What a dispatcher works by hand, outside any route: blocks, single throws and releases. Pure."""

from collections.abc import Callable, Iterator

from office._errors import Invalid, Refused
from office.interlocking._controllers import Controllers
from office.interlocking._requests import Block, Release, Throw
from office.interlocking._timers import Timers
from office.interlocking._view import Bar, View, Wants
from railway._devices import Bridge, Derail, Device
from railway._diamonds import Diamond
from railway._errors import suggest
from railway._layout import Layout, Plant, has_electric_lock
from railway._schema import Mistake
from railway._signalling import Signalling
from railway._states import BridgeState, DerailPosition, Occupancy, State
from railway._track_limits import Span, span_between

MOST_BLOCKS = 500


class Levers:
    def __init__(self, layout: Layout, controllers: Controllers, timers: Timers) -> None:
        self.blocks: list[Span] = []
        # Until it lies so. A bridge that is open, or a derail that is off, stays here.
        self.thrown: dict[str, str] = {}
        self.released: set[str] = set()  # as asked
        self.effective: set[str] = set()
        self._layout, self._controllers, self._timers = layout, controllers, timers
        self._mixed = {
            p.id: p for p in layout.plants if isinstance(p.thing, Diamond) and p.thing.foreign_signals
        }

    def block(self, request: Block) -> None:
        try:
            span = span_between(request.track, request.from_mp, request.to_mp, self._layout.territory)
        except Mistake as mistake:
            raise Invalid(str(mistake), mistake.key) from None
        if request.lifted:
            if not any(each.overlap(span) for each in self.blocks):
                raise Refused("None of that track is blocked.")
            self.blocks = [part for each in self.blocks for part in each.without([span])]
        elif len(self.blocks) >= MOST_BLOCKS:
            raise Refused(f"There are {MOST_BLOCKS} blocks, the most allowed. Lift some.")
        else:
            self.blocks += span.without(self.blocks)

    def throw(self, request: Throw, view: View, user_of: Callable[[Plant], str | None]) -> None:
        power = {name: plant for name, plant in self._layout.movables.items() if plant.is_power}
        if (plant := power.get(request.device)) is None:
            raise Invalid(
                f'"{request.device}" is nothing that the office moves. {suggest(request.device, power)}',
                "device",
            )
        if request.state not in (states := _positions(plant)):
            raise Invalid(f"{plant.label} is {' or '.join(states)}.", "state")
        if user := user_of(plant) or _frozen_by(plant, view):
            raise Refused(f"{plant.label} is locked by {user}.")
        if plant.id in self.in_hand():
            raise Refused(f"{plant.label} is left to somebody on the ground.")
        if any(view.states.get(circuit) is not Occupancy.CLEAR for circuit in plant.circuits):
            raise Refused(f"{plant.label} is not known to be clear of trains.")
        if self._layout.signalling is Signalling.MOVING_BLOCK and not _bars_over(plant, view):  # MB-35
            raise Refused(f"Block the track over {plant.label} before moving it.")
        self.thrown[plant.id] = request.state

    def release(self, request: Release) -> None:
        locks = [name for name, plant in self._layout.movables.items() if has_electric_lock(plant)]
        if (name := request.id) not in (known := [*locks, *self._mixed, *self._layout.controllers]):
            problem = (
                f'"{name}" is no electric lock, mixed diamond or object controller. {suggest(name, known)}'
            )
            raise Invalid(problem, "id")
        if request.restored:
            self.released.discard(name)
        elif name not in self.released:
            self.ask(name)

    def ask(self, name: str) -> None:
        self.released.add(name)
        self._timers.start(self._timers.lease_heard_s + self._timers.release_s, "unlock", name)

    def bars(self) -> Iterator[Bar]:
        yield from (Bar(span, "blocked track", passable=True) for span in self.blocks)
        for name, state in self.thrown.items():
            if state == BridgeState.UNLOCKED:
                yield from (Bar(span, f"bridge {name} is open") for span in self._layout.movables[name].spans)

    def in_hand(self) -> frozenset[str]:
        local = [wiu for wiu in self._layout.controllers if self._controllers.is_local(wiu)]
        return frozenset(plant.id for name in (*self.released, *local) for plant in self._plants_of(name))

    def want(
        self,
        wants: Wants,
        view: View,
        user_of: Callable[[Plant], str | None],
        may_release: Callable[[Plant, bool], bool],
    ) -> None:
        """Call it once the routes have had their say."""
        for name, plant in self._layout.movables.items():
            state = next((each for each in _positions(plant) if each == self.thrown.get(name)), None)
            stays = state in (BridgeState.UNLOCKED, DerailPosition.CLEAR)
            if (state or isinstance(plant.thing, Derail)) and plant.is_power and not user_of(plant):
                if name not in view.in_hand and not _frozen_by(plant, view):
                    wants.positions.setdefault(name, state or DerailPosition.DERAILING)  # MB-18
                if state and not stays and view.states.get(name) is state:
                    del self.thrown[name]
            else:
                self.thrown.pop(name, None)
        for name in self.released & self._mixed.keys():
            # It serves one move. The controller does the locking, and keeps our trains off until it is over.
            if name in self.effective and self._is_crossed(self._mixed[name], view):
                self.released.discard(name)
        self.effective = {
            name
            for name in self.released
            if name in self.effective
            or all(
                not (plant.is_power and _frozen_by(plant, view))
                and may_release(plant, not self._timers.runs("unlock", name))
                for plant in self._plants_of(name)
            )
        }
        wants.releases |= self.effective

    def _is_crossed(self, plant: Plant, view: View) -> bool:
        foreign = (c for c in plant.circuits if self._layout.circuits[c].track not in self._layout.inside)
        return any(view.states.get(circuit) is Occupancy.OCCUPIED for circuit in foreign)

    def _plants_of(self, name: str) -> list[Plant]:
        movables = self._layout.movables
        if name in self._layout.controllers:
            return [movables[each.id] for each in self._layout.territory.wius[name] if each.id in movables]
        return [] if name in self._mixed else [movables[name]]


def _bars_over(plant: Plant, view: View) -> list[Bar]:
    return [bar for bar in view.bars if any(map(bar.span.overlap, plant.spans))]


def _frozen_by(plant: Plant, view: View) -> str | None:
    """The directive under which a train may run over it."""
    return next((bar.why for bar in _bars_over(plant, view) if bar.train), None)


def _positions(plant: Plant) -> tuple[State, ...]:
    """Where a machine can put it. A switch's or a derail's first state is that of one not proved."""
    states = plant.thing.states if isinstance(plant.thing, Device) else ()
    return states if isinstance(plant.thing, Bridge) else states[1:]
