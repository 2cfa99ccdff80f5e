"""The vital logic of fixed-block signalling: route, approach, time, traffic and indication locking. Pure."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import NamedTuple

from office.interlocking._belief import Belief
from office.interlocking._block import Block, Ways, ways_over
from office.interlocking._controllers import Controllers
from office.interlocking._tables import ControlTable
from office.interlocking._view import Note, Proceed, View, Wants
from railway._course import Course
from railway._layout import Plant
from railway._states import Aspect, Occupancy
from railway._track import Direction


class Lock(NamedTuple):
    """A route that is set. It is given back circuit by circuit behind its train."""

    train: str | None = None  # that it was set for
    passes_blocks: bool = False
    shown: bool = False  # its signal may have shown proceed
    reached: int = -1  # the furthest circuit that its train has been seen on
    left_approach: bool = False
    released: int = 0  # circuits
    cancelled: bool = False

    @property
    def is_open(self) -> bool:
        """It still waits for its train."""
        return not self.cancelled and self.reached < 0


class Locking:
    def __init__(
        self, table: ControlTable, controllers: Controllers, belief: Belief, notes: list[Note]
    ) -> None:
        self.locks: dict[str, Lock] = {}  # by block
        self.traffic: dict[str, Direction] = table.one_way()
        self.reasons: dict[str, str] = {}  # why the signal of a train's route, or of a block, is at stop
        self._table, self._layout, self._settings = table, table.layout, table.layout.settings
        self._controllers, self._belief, self._notes = controllers, belief, notes
        self._view, self._headings = View({}), dict[str, Direction | None]()

    def follow(self, view: View) -> None:
        """Takes in the field, and releases what trains have left."""
        self._view, self._headings = view, {}
        for circuit, way in (each for body in view.bodies.values() for each in ways_over(body, self._layout)):
            self._headings[circuit] = way if self._headings.get(circuit, way) is way else None
        shown = (self._table.blocks[name].entry.id for name, lock in self.locks.items() if lock.shown)
        self._belief.see(view.states, shown)
        for name, lock in list(self.locks.items()):
            if (followed := self._followed(self._table.blocks[name], lock)) is not None:
                self.locks[name] = followed
            else:
                del self.locks[name]
                self._notes.append(Note("route released", name))

    def set(self, block: Block, train: str | None = None, *, passes_blocks: bool = False) -> str | None:
        """Locks a route, or says what stands in its way."""
        if obstacle := next(self._obstacles(block, train, passes_blocks), None) or self._turn_traffic(block):
            return obstacle
        self.locks[block.id] = Lock(train, passes_blocks, shown=self.locks.get(block.id, Lock()).shown)
        self._notes.append(Note("route set", f"{block.id} for {train}" if train else block.id))
        return None

    def adopt(self, block: str, train: str) -> bool:
        """Whether a route stands that is this train's, or becomes so for being nobody's."""
        lock = self.locks.get(block)
        if lock is None or lock.train not in (train, None) or not lock.is_open:
            return False
        self.locks[block] = lock._replace(train=train)
        return True

    def cancel(self, block: str) -> None:
        self.locks[block] = self.locks[block]._replace(cancelled=True)

    def want(self, wants: Wants) -> None:
        """Adds the switches to throw and the aspects to show."""
        opened = self._open_routes(wants) | self._open_automatics()
        for rogue in list(self._rogues(opened)):
            opened = {signal: block for signal, block in opened.items() if not block.meets(rogue)}
        self._belief.show(opened)
        for signal, block in opened.items():
            devices = ((device, state) for device, state, _ in block.needs)
            proofs = (*devices, *((circuit, Occupancy.CLEAR) for circuit in block.proving))
            wants.signals[signal] = Proceed(self._aspect(block, opened), proofs)

    def _open_routes(self, wants: Wants) -> dict[str, Block]:
        opened, movables, self.reasons = {}, self._layout.movables, {}
        for name, lock in self.locks.items():
            block = self._table.blocks[name]
            if not lock.is_open:
                continue
            if self._belief.all_clear(block.proving):
                wants.positions |= {d: s for d, s, _ in block.needs if d in movables and movables[d].is_power}
            barred = self.barred(block, lock.train, lock.passes_blocks)
            if why := next(chain(self._hindrances(block), barred), None):
                self.reasons[lock.train or name] = why
            else:
                opened[block.entry.id], self.locks[name] = block, lock._replace(shown=True)
        return opened

    def _open_automatics(self) -> dict[str, Block]:
        """Traffic is settled for all of them before any clears, so that two never clear toward each other."""
        for block in self._table.automatic:
            if any(self._headings.get(c) is way for c, way in self._table.approach[block.entry.id]):
                self._turn_traffic(block)
        held, closed = self.held(), [bar.span for bar in self._view.bars if not bar.train]
        return {
            block.entry.id: block
            for block in self._table.automatic
            if held.keys().isdisjoint(block.circuits)
            and not block.course.over(closed)
            and not any(self._hindrances(block))
        }

    def _rogues(self, opened: Mapping[str, Block]) -> Iterator[Block]:
        """Where signals may lead that show a proceed which neither we nor a route account for (236.308)."""
        for signal in filter(self._belief.shows_proceed, self._table.of_signal.keys() - opened.keys()):
            blocks = self._table.of_signal[signal]
            if not any(block.id in self.locks for block in blocks):
                yield from blocks

    def user_of(self, plant: Plant) -> str | None:
        """The route that locks it."""
        for name, lock in self.locks.items():
            if self._holds_until(self._table.blocks[name], plant) >= lock.released:
                return f"route {name}"
        return None

    def may_release(self, plant: Plant, *, waited: bool) -> bool:
        """Whether it may be left to somebody on the ground (236.207). `waited` is for the time release."""
        if plant.is_power and self.user_of(plant):
            return False
        over = [block for block in self._table.blocks.values() if self._holds_until(block, plant) >= 0]
        signals = {block.entry.id for block in over}
        if not all(map(self._belief.is_at_stop, signals)):
            return False
        if waited and all(map(self._belief.is_time_released, signals)):
            return True
        return bool(over) and all(
            self._belief.all_clear(block.circuits) and self._belief.nobody_approaches(block.entry.id)
            for block in over
        )

    def _holds_until(self, block: Block, plant: Plant) -> int:
        """The last circuit of a block that runs over the plant or relies on it; otherwise -1."""
        holds = [index for each, index in block.plants if each is plant]
        holds += [index for device, _, index in block.needs if self._layout.movables.get(device) is plant]
        return max(holds, default=-1)

    def _followed(self, block: Block, lock: Lock) -> Lock | None:
        """The lock, less what its train has left; or nothing, once all of it is free."""
        if lock.cancelled and not lock.shown:
            return None
        belief, circuits, signal = self._belief, block.circuits, block.entry.id
        lock = self._advanced(block, lock) if lock.shown else lock
        released, last = lock.released, len(circuits) - 1
        if belief.shows_stop(signal) and (lock.left_approach or belief.is_time_released(signal)):
            while (released < lock.reached or released == lock.reached == last) and belief.is_clear(
                circuits[released]
            ):
                released += 1
        given_up = not lock.is_open and belief.all_clear(circuits[released:])
        if released > last or (
            given_up
            and belief.is_at_stop(signal)
            and (belief.nobody_approaches(signal) or belief.is_time_released(signal))
        ):
            return None
        return lock._replace(released=released)

    def _advanced(self, block: Block, lock: Lock) -> Lock:
        """How far its train has been seen, and whether all of it is past the signal."""
        belief, circuits, signal, reached = self._belief, block.circuits, block.entry.id, lock.reached
        while reached + 1 < len(circuits) and self._is_shunted(circuits[reached + 1]):
            reached += 1
        under = self._reported_on(lock.train, block)
        for index, circuit in enumerate(circuits):
            if index > reached and circuit in under and self._is_shunted(circuit):
                # It crossed those between unseen. Or their beacons are older, and are yet to show it.
                belief.doubt(circuits)
                reached = index
        if lock.left_approach or reached < 0:
            return lock._replace(reached=reached)
        if approach := dict(self._table.approach[signal]):
            empty = belief.all_clear(approach)
        else:  # at the edge of the territory, the train must be seen to move on
            empty = belief.is_clear(circuits[0]) and self._is_shunted(circuits[reached])
        # A WIU that restarts shows all its circuits occupied for a moment, just as if a train had gone by.
        # So an empty approach counts only once no train could yet enter it believing the signal clear.
        left = empty and belief.is_known_at_stop(signal)
        if not left and (left := bool(under)):
            # The train's report may be newer than the beacons, which are yet to show where it has gone.
            belief.doubt(circuits)
        return lock._replace(reached=reached, left_approach=left)

    def _is_shunted(self, circuit: str) -> bool:
        """A circuit that is merely unheard is no sign of a train."""
        return self._view.states.get(circuit) is Occupancy.OCCUPIED

    def _reported_on(self, train: str | None, block: Block) -> list[str]:
        """The circuits under it, if all of it is past the signal. What is in the approach then follows."""
        body = self._view.bodies.get(train or "", Course())
        rear_m = block.course.find(*body.pieces[0][:2]) if body.over(block.course.spans) else None
        return self._layout.circuits_on(body.spans) if rear_m is not None and rear_m > 0 else []

    def _hindrances(self, block: Block) -> Iterator[str]:
        """What keeps its signal at stop: a circuit that is not clear, or a device that may not lie right."""
        yield from self._in_doubt(block)
        for device, state, _ in block.needs:
            if (seen := self._view.states.get(device)) is not state:
                yield f"{self._layout.territory.devices[device].label} is {seen or 'not heard'}"
        if not self._runs(block.traffic):
            yield "traffic runs the other way"

    def _in_doubt(self, block: Block) -> Iterator[str]:
        """Of those, what would keep a route from being set."""
        yield from (
            f"{circuit} is not clear" for circuit in block.proving if not self._belief.is_clear(circuit)
        )
        for device, state, _ in block.needs:
            if device in self._view.in_hand:
                yield f"{device} is released"
            elif not self._controllers.may_give(device, state):
                yield f"{device} may still be moving"

    def _runs(self, ways: Ways) -> bool:
        return all(self.traffic.get(circuit) is way for circuit, way in ways)

    def held(self) -> dict[str, str]:
        """The route that holds each circuit."""
        blocks = self._table.blocks
        return {c: name for name, lock in self.locks.items() for c in blocks[name].circuits[lock.released :]}

    def _obstacles(self, block: Block, train: str | None, passes_blocks: bool) -> Iterator[str]:
        for name, lock in self.locks.items():
            if name == block.id and not lock.released and not lock.is_open:
                continue  # it is still locked throughout, so it may be given again if it is clear
            if block.conflicts(self._table.blocks[name], lock.released):
                yield f"route {name}"
        yield from self.barred(block, train, passes_blocks)
        yield from self._in_doubt(block)

    def barred(self, block: Block, train: str | None, passes_blocks: bool) -> Iterator[str]:
        """Anywhere short of the next signal that could hold the train."""
        for bar in (each for each in self._view.bars if each.binds(train, passes_blocks)):
            run = (self._layout.circuits[circuit] for circuit, _ in block.traffic)
            if block.course.over([bar.span]) or any(span.overlap(bar.span) for span in run):
                yield bar.why

    def _turn_traffic(self, block: Block) -> str | None:
        """Only over empty track that no route leads into (236.405), or at first as its trains report."""
        if self._runs(block.traffic):
            return None
        ways = dict(block.traffic)
        for name, lock in self.locks.items():
            if block.opposes(self._table.blocks[name], lock.released):
                return f"opposing route {name}"
        for circuit, way in ways.items():
            friendly = self.traffic.get(circuit, way) is way and self._headings.get(circuit) is way
            if not (friendly or self._belief.is_clear(circuit)):
                return f"opposing traffic on {circuit}"
        if coming := next(self._coming_against(block), None):
            return f"opposing traffic on {coming}"
        self.traffic |= ways
        return None

    def _coming_against(self, block: Block) -> Iterator[str]:
        """Circuits further out, from which an automatic signal may have called a train in (236.305)."""
        for other in filter(block.opposes, self._table.automatic):
            if self._runs(other.traffic) and not self._belief.is_time_released(other.entry.id):
                for circuit, way in self._table.approach[other.entry.id]:
                    if not (self._belief.is_clear(circuit) or self._headings.get(circuit) is way.opposite):
                        yield circuit

    def _aspect(self, block: Block, opened: Mapping[str, Block]) -> Aspect:
        """The next signal counts for no more than it is told to show, nor than it is seen to."""
        if block.into_yard:
            return Aspect.RESTRICTING
        name = block.exit.id if block.exit else ""
        seen = self._view.states.get(name)
        if (
            not isinstance(seen, Aspect)
            or seen.rank <= 1
            or any(self._view.states.get(each) is not Aspect.CLEAR for each in block.passes)
            or (name in self._table.of_signal and name not in opened)
        ):
            return Aspect.APPROACH
        return (
            Aspect.ADVANCE_APPROACH
            if seen is Aspect.APPROACH and self._settings.aspects > 3
            else Aspect.CLEAR
        )
