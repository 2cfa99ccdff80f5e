"""An object controller's decisions. Pure.

    controller = Controller(Works(territory, wiu), session)
    controller.sense(states, now_s)            # at each change, and once `due_s` has passed
    controller.take(control, signed_s, now_s)
    controller.motors, controller.aspects, controller.unlocked, controller.reported, controller.indication

`memory` is all that it remembers: immutable, hashable, and free of times once every timer has run out.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from radio._dispatch.controls import Clearing, Control, Indication, Mode, Position
from railway._states import Aspect, BridgeState, DetectorState, Occupancy, State, SwitchPosition
from wiu._mixed_diamond import Move, Sight
from wiu._trap import Traps, all_set, follow_traps
from wiu._works import Works
from wiu._yard_lead import Asked

RELOCK_S = 1.0  # for an electric lock to drop


class Throw(NamedTuple):
    device: str
    wanted: State
    until_s: float


class Shown(NamedTuple):
    """Once put to stop, it is kept until the lamps agree, and so goes on locking its proofs (236.307)."""

    signal: str
    aspect: Aspect
    proofs: tuple[Position, ...]
    until_s: float = math.inf


class Memory(NamedTuple):
    session: int
    number: int = 0
    mode: Mode = Mode.OFFICE
    seen: tuple[State, ...] | None = None  # what the pins show; None while they cannot be read
    doubted: tuple[tuple[str, float], ...] = ()  # until when each proves nothing, having been restrictive
    throws: tuple[Throw, ...] = ()
    failed: tuple[str, ...] = ()
    refused: tuple[tuple[str, str], ...] = ()
    shown: tuple[Shown, ...] = ()
    releases: tuple[tuple[str, float], ...] = ()
    relocking: tuple[tuple[str, float], ...] = ()
    traps: Traps = ()
    asked: tuple[Asked, ...] = ()
    moves: tuple[Move, ...] = ()  # one for each mixed diamond


class Controller:
    def __init__(self, works: Works, session: int, *, traps_empty: bool = False) -> None:
        """A vehicle may have been left in a dead section, so each trap starts set unless `traps_empty`."""
        self.works = works
        self.memory = Memory(
            session,
            doubted=tuple((name, math.inf) for name in sorted(works.devices)),
            traps=() if traps_empty else all_set(works.traps),
            moves=tuple(Move() for _ in works.diamonds),
        )

    @property
    def motors(self) -> dict[str, State]:
        return {throw.device: throw.wanted for throw in self.memory.throws}

    @property
    def unlocked(self) -> list[str]:
        return [name for name, _ in self.memory.releases if name in self.works.locks]

    @property
    def aspects(self) -> dict[str, Aspect]:
        """Of the signals that are to show a proceed."""
        memory, works = self.memory, self.works
        aspects = {each.signal: each.aspect for each in memory.shown if each.aspect.rank}
        if (works.leads or works.diamonds) and memory.mode is Mode.OFFICE and memory.seen:
            states, asked = self.reported, {each.switch for each in memory.asked}
            for switch, lead in works.leads.items():
                if states[switch] is SwitchPosition.NORMAL and switch not in asked:
                    aspects |= dict.fromkeys(lead.indicators, Aspect.CLEAR)
            for mixed, move in zip(works.diamonds, memory.moves, strict=True):
                aspects |= dict.fromkeys(move.proceeds(mixed, self._sight()), Aspect.CLEAR)
        return aspects

    @property
    def reported(self) -> dict[str, State]:
        """What the beacon is to say."""
        memory, works, states = self.memory, self.works, self._seen()
        for name in (*self.motors, *self.unlocked, *dict(memory.relocking)):
            states[name] = works.devices[name].states[0]
        for name, flanks in works.traps.items():
            lost = name in dict(memory.traps) and all(states[flank] is Occupancy.CLEAR for flank in flanks)
            states[name] = DetectorState.TRIPPED if lost or not memory.seen else DetectorState.CLEAR
        return states

    @property
    def indication(self) -> Indication:
        memory = self.memory
        moves = zip(self.works.diamonds, memory.moves, strict=True) if memory.seen else ()
        waiting = tuple(m.diamond.id for m, move in moves if move.is_waiting(m, self._sight().occupied))
        return Indication(memory.session, memory.number, memory.mode, memory.failed, memory.refused, waiting)

    @property
    def due_s(self) -> float:
        """Just after this, `sense` must be called again even if nothing has changed."""
        return min(filter(math.isfinite, self._timers()), default=math.inf)

    def sense(self, states: Mapping[str, State] | None, now_s: float, mode: Mode = Mode.OFFICE) -> None:
        """`states` is None if the scan has stalled, which turns everything off."""
        before, was_blind = self._seen(), self.memory.seen is None
        seen = states and tuple(states.get(n, device.states[0]) for n, device in self.works.devices.items())
        self._set(seen=seen or None, mode=mode)
        if self.memory.seen:
            self._set(traps=follow_traps(self.memory.traps, self.works.traps, before, self._seen()))
        elif not was_blind:
            self._set(traps=all_set(self.works.traps))
        self._advance(now_s)

    def take(self, control: Control, signed_s: float, now_s: float) -> bool:
        if control.session != self.memory.session or control.number <= self.memory.number:
            return False
        self._advance(now_s)
        until_s = min(signed_s, now_s) + self.works.settings.lease_s
        asked = {each.signal: each for each in control.clearings if each.aspect.rank}
        kept = (s if s.signal in asked else Shown(s.signal, Aspect.STOP, s.proofs) for s in self.memory.shown)
        self._set(number=control.number, shown=tuple(kept))
        # Clearings come first, so a control that contradicts itself moves nothing.
        for clearing in asked.values():
            self._clear(clearing, until_s)
        self._release(dict.fromkeys(control.releases, until_s), now_s)
        refused = []
        for device, state in control.throws:
            local = self.memory.mode is not Mode.OFFICE
            if why := f"in {self.memory.mode} mode" if local else self._throw(device, state, now_s):
                refused.append((device, why))
        self._set(refused=tuple(refused))
        self._advance(now_s)
        return True

    def press(self, device: str, state: str, now_s: float) -> str | None:
        """A button of the panel, or a trap's release. Returns why it did nothing, if it was refused."""
        self._advance(now_s)
        memory, why = self.memory, None
        if device in self.works.traps:
            if memory.seen and self.reported[device] is DetectorState.TRIPPED:
                self._set(traps=tuple(trap for trap in memory.traps if trap[0] != device))
            else:
                why = "it is not tripped"
        elif memory.mode is Mode.OFFICE:
            why = "in office mode"
        elif memory.mode is Mode.PANEL and self.works.wiu not in dict(memory.releases):
            why = "the office has not released the panel"
        else:
            why = self._throw(device, state, now_s)
        self._advance(now_s)
        return why

    def _throw(self, device: str, state: str, now_s: float) -> str | None:
        works, memory = self.works, self.memory
        if device not in works.machines:
            return "it is not a power device of this controller"
        states = works.devices[device].states
        wanted = next((each for each in states if each == state and each != "unknown"), None)
        if wanted is None:
            return "it has no such position"
        if not memory.seen:
            return "the inputs cannot be read"
        if device in self.motors:
            return None if self.motors[device] is wanted else "it is still moving"
        failed = tuple(name for name in memory.failed if name != device)
        if self._seen()[device] is wanted:
            self._set(failed=failed)
            return None
        if (
            why := self._wait_for_yard(device, wanted, now_s)
            or self._occupied(device)
            or self._locked(device)
        ):
            return why
        throw = Throw(device, wanted, now_s + works.settings.throw_s)
        self._set(throws=tuple(sorted((*memory.throws, throw))), failed=failed)
        return None

    def _occupied(self, device: str) -> str | None:
        seen, doubted = self._seen(), dict(self.memory.doubted)
        for circuit in self.works.machines[device]:
            if seen.get(circuit) is not Occupancy.CLEAR:
                return f"{circuit} is occupied"
            if circuit in doubted:
                return f"{circuit} has only just cleared"
        return None

    def _locked(self, device: str) -> str | None:
        proofs = {each.signal: dict(each.proofs) for each in self.memory.shown}
        proceeds = self._sight().proceeds
        for signal in self.works.commanded:
            # One that shows a proceed which nobody asked for may be leading anywhere.
            if device in proofs[signal] if signal in proofs else signal in proceeds:
                return f"signal {signal} is not at stop"
        lead = self.works.leads.get(device)
        lit = [name for name in lead.indicators if name in proceeds] if lead else []
        return f"signal {lit[0]} is not at stop" if lit else None

    def _wait_for_yard(self, switch: str, wanted: State, now_s: float) -> str | None:
        lead, memory = self.works.leads.get(switch), self.memory
        if lead is None or wanted is not SwitchPosition.REVERSE or memory.mode is Mode.OVERRIDE:
            return None
        asked = {each.switch: each for each in memory.asked}
        ready_s = asked[switch].ready_s if switch in asked else now_s + lead.wait_s
        # Nobody repeats a press of the panel every few seconds.
        lasts_s = self.works.settings.lease_s + (lead.wait_s if memory.mode is Mode.PANEL else 0)
        asked[switch] = Asked(switch, ready_s, now_s + lasts_s)
        self._set(asked=tuple(sorted(asked.values())))
        return "yard moves are being stopped" if now_s < ready_s else None

    def _clear(self, clearing: Clearing, until_s: float) -> None:
        signal, proofs = clearing.signal, clearing.proofs
        shown = {each.signal: each for each in self.memory.shown}
        if signal in self.works.commanded and self._proves(proofs):
            shown[signal] = Shown(signal, clearing.aspect, proofs, until_s)
        elif signal in shown:
            shown[signal] = Shown(signal, Aspect.STOP, shown[signal].proofs)
        self._set(shown=tuple(sorted(shown.values())))

    def _proves(self, proofs: tuple[Position, ...]) -> bool:
        if not self.memory.seen or self.memory.mode is not Mode.OFFICE:
            return False
        states, doubted, lit = self.reported, dict(self.memory.doubted), self.aspects
        for device, wanted in proofs:
            state = states.get(device)
            if isinstance(state, Aspect) and wanted == Aspect.STOP:
                state = lit.get(device, state if state.rank else Aspect.STOP)
            if state is None or state != wanted:
                return False
            if device in doubted and not self._is_troubled(device, state):
                return False
        return True

    def _may_release(self, name: str) -> bool:
        if name == self.works.wiu:
            return True
        if not self.memory.seen or self.memory.mode is not Mode.OFFICE:
            return False
        if name in self.works.locks:
            return not self._locked(name)
        return any(mixed.diamond.id == name for mixed in self.works.diamonds)

    def _release(self, releases: Mapping[str, float], now_s: float) -> None:
        memory = self.memory
        kept = {n: until_s for n, until_s in releases.items() if now_s < until_s and self._may_release(n)}
        relocking = {name: until_s for name, until_s in memory.relocking if now_s < until_s}
        relocking |= {name: now_s + RELOCK_S for name in self.unlocked if name not in kept}
        self._set(releases=tuple(sorted(kept.items())), relocking=tuple(sorted(relocking.items())))

    def _advance(self, now_s: float) -> None:
        self._release(dict(self.memory.releases), now_s)
        self._follow_throws(now_s)
        self._follow_doubts(now_s)
        if self.works.leads or self.works.diamonds:
            self._follow_field_logic(now_s)
        seen, shown = self._seen(), []
        for each in self.memory.shown:
            if each.aspect.rank and now_s < each.until_s and self._proves(each.proofs):
                shown.append(each)
            elif Aspect(seen[each.signal]).rank:
                shown.append(Shown(each.signal, Aspect.STOP, each.proofs))
        self._set(shown=tuple(shown))

    def _follow_throws(self, now_s: float) -> None:
        seen, throws, failed = self._seen(), [], set(self.memory.failed)
        for throw in self.memory.throws:
            over = now_s >= throw.until_s or not self.memory.seen
            # No contact proves a bridge open, so it is driven for the whole time.
            if seen[throw.device] is throw.wanted and (over or throw.wanted is not BridgeState.UNLOCKED):
                continue
            if over:
                failed.add(throw.device)
            else:
                throws.append(throw)
        self._set(throws=tuple(throws), failed=tuple(sorted(failed)))

    def _follow_doubts(self, now_s: float) -> None:
        doubted, moving = dict(self.memory.doubted), self.motors
        for name, state in self.reported.items():
            if not self.memory.seen or (self._is_troubled(name, state) and name not in moving):
                doubted[name] = math.inf
            elif doubted.get(name) == math.inf and name not in moving:
                doubted[name] = now_s + self.works.settings.shunt_loss_s
        self._set(doubted=tuple(sorted(each for each in doubted.items() if now_s <= each[1])))

    def _follow_field_logic(self, now_s: float) -> None:
        memory, works, sight = self.memory, self.works, self._sight()
        standing = (each for each in memory.asked if now_s < each.until_s and memory.seen)
        asked = [each.followed(works.leads[each.switch], sight.proceeds, now_s) for each in standing]
        moves = []
        for mixed, move in zip(works.diamonds, memory.moves, strict=True):
            released = mixed.diamond.automatic or mixed.diamond.id in dict(memory.releases)
            in_service = memory.mode is Mode.OFFICE
            after = move.settled(mixed, works.settings, sight, released and in_service, now_s)
            moves.append(after if memory.seen else Move())
        self._set(asked=tuple(asked), moves=tuple(moves))

    def _is_troubled(self, name: str, state: State) -> bool:
        return state.rank > 0 if isinstance(state, Aspect) else state is self.works.devices[name].states[0]

    def _seen(self) -> dict[str, State]:
        devices = self.works.devices
        return dict(zip(devices, self.memory.seen or (d.states[0] for d in devices.values()), strict=True))

    def _sight(self) -> Sight:
        seen = self._seen().items()
        return Sight(
            {name for name, state in seen if state is Occupancy.OCCUPIED},
            dict(self.memory.doubted),
            {name for name, state in seen if isinstance(state, Aspect) and state.rank},
        )

    def _timers(self) -> Iterator[float]:
        memory = self.memory
        yield from (until_s for _, until_s in (*memory.doubted, *memory.releases, *memory.relocking))
        for timed in (memory.throws, memory.shown, memory.asked, memory.moves):
            yield from (each.until_s for each in timed)
        yield from (each.ready_s for each in memory.asked)

    def _set(self, **changes: object) -> None:
        self.memory = self.memory._replace(**changes)  # type: ignore[arg-type]
