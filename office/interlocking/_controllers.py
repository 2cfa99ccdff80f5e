"""Turns what the interlocking wants into controls, and repeats each until it is answered (MB-15 to MB-17)."""

from collections.abc import Iterator, Mapping

from office.interlocking._timers import Timers
from office.interlocking._view import Note, Wants
from radio._dispatch.controls import INDICATION_S, Clearing, Control, Indication, Mode, Position
from railway._layout import Layout
from railway._states import Occupancy, State, SwitchPosition

_RESEND_S = 3.0
_RETRY_S = 10.0  # after the time that a throw may take
_ANY = "any"


class Controllers:
    """Pure. It saves nothing: after a start it supposes that any control may have just been sent."""

    def __init__(self, layout: Layout, timers: Timers, notes: list[Note]) -> None:
        self.heard: dict[str, Indication] = {}
        self.sent: dict[str, Control] = {}
        self._layout, self._timers, self._notes = layout, timers, notes
        self._devices, self._settings = layout.territory.devices, layout.settings
        timers.start(timers.throw_heard_s, "started")
        for wiu in layout.controllers:
            timers.start(3 * INDICATION_S, "heard", wiu)

    def may_give(self, device: str, state: State) -> bool:
        """Whether a beacon that shows this state can be believed, whatever controls are lost or late."""
        others = (_ANY, *(each for each in self._devices[device].states if each is not state))
        return not (
            self._timers.runs("started") or any(self._timers.runs("moved", device, s) for s in others)
        )

    def is_silent(self, wiu: str) -> bool:
        return not self._timers.runs("heard", wiu)

    def is_local(self, wiu: str) -> bool:
        return wiu in self.heard and self.heard[wiu].mode is not Mode.OFFICE

    def take(self, wiu: str, indication: Indication) -> None:
        before, self.heard[wiu] = self.heard.get(wiu), indication
        self._timers.start(3 * INDICATION_S, "heard", wiu)
        if before and before.mode is not Mode.OFFICE:
            # Its maintainer may have moved something in the last moment, which beacons are yet to show.
            for each in self._layout.territory.wius[wiu]:
                if each.id in self._layout.movables:
                    self._timers.prolong(self._timers.throw_heard_s, "moved", each.id, _ANY)
        if before is None or (before.mode, before.failed) != (indication.mode, indication.failed):
            failed = "".join(f", {name} failed" for name in indication.failed)
            self._notes.append(Note("indication", f"{wiu} is in {indication.mode} mode{failed}"))
        sent = self.sent.get(wiu)
        if not (before and sent) or not _answers(indication, sent) or _answers(before, sent):
            return
        refused = dict(indication.refused)
        for device, state in sent.throws:
            if device not in refused:
                self._timers.start(self._settings.throw_s + _RETRY_S, "throwing", device, state)
            elif dict(before.refused).get(device) != refused[device]:
                self._notes.append(Note("refusal", f"{wiu} did not move {device}: {refused[device]}"))
        if not refused:
            self._timers.start(self._settings.lease_s / 3, "control", wiu)

    def controls(self, wants: Wants, states: Mapping[str, State]) -> Iterator[tuple[str, Control]]:
        throws: dict[str | None, list[Position]] = {}
        for device, state in sorted(wants.positions.items()):
            if states.get(device) is not state and self._can_throw(device, state, states):
                throws.setdefault(self._devices[device].wiu, []).append((device, state))
        clearings: dict[str | None, list[Clearing]] = {}
        for signal, (aspect, proofs) in sorted(wants.signals.items()):
            wiu = self._devices[signal].wiu
            local = tuple(proof for proof in proofs if self._devices[proof[0]].wiu == wiu)
            clearings.setdefault(wiu, []).append(Clearing(signal, aspect, local))
        for wiu, heard in self.heard.items():
            releases = tuple(sorted(name for name in wants.releases if self.releaser(name) == wiu))
            last = self.sent.get(wiu, Control(-1, 0))
            control = Control(
                heard.session,
                max(last.number, heard.number) + 1,
                tuple(throws.get(wiu, ())),
                tuple(clearings.get(wiu, ())),
                releases,
            )
            if self._is_due(wiu, control, last):
                self._send(wiu, control, last)
                yield wiu, control

    def releaser(self, name: str) -> str | None:
        """The controller of an electric lock, a panel or a mixed diamond."""
        if name in self._layout.controllers:
            return name
        diamonds = (each for each in self._layout.territory.file.diamond if each.id == name)
        device = next((signal for each in diamonds for signal in each.foreign_signals), name)
        return self._devices[device].wiu if device in self._devices else None

    def _can_throw(self, device: str, state: State, states: Mapping[str, State]) -> bool:
        occupied = any(
            states.get(each) is Occupancy.OCCUPIED for each in self._layout.movables[device].circuits
        )
        return not (occupied or self._timers.runs("throwing", device, state))

    def _is_due(self, wiu: str, control: Control, last: Control) -> bool:
        changed = (control.session, control.clearings, control.releases) != (last.session, *last[3:])
        if changed or set(control.throws) - set(last.throws):
            return True
        outstanding = any(control[2:]) or not _answers(self.heard[wiu], last)
        return outstanding and not self._timers.runs("control", wiu)

    def _send(self, wiu: str, control: Control, last: Control) -> None:
        timers, self.sent[wiu] = self._timers, control
        timers.start(_RESEND_S, "control", wiu)
        for device, state in control.throws:
            timers.start(timers.throw_heard_s, "moved", device, state)
        for name in control.releases:
            if name == wiu:
                for each in self._layout.territory.wius[wiu]:
                    timers.start(timers.lease_heard_s, "moved", each.id, _ANY)
            elif name in self._layout.movables:
                timers.start(timers.lease_heard_s, "moved", name, SwitchPosition.REVERSE)
        shown, before = ({each.signal: each.aspect for each in c.clearings} for c in (control, last))
        news = [f"{device} {state}" for device, state in control.throws]
        news += [
            f"{s} {shown.get(s, 'stop')}" for s in sorted(shown | before) if shown.get(s) != before.get(s)
        ]
        news += [f"{name} released" for name in control.releases if name not in last.releases]
        news += [f"{name} restored" for name in last.releases if name not in control.releases]
        if news:
            self._notes.append(Note("control", f"{wiu}: {', '.join(news)}"))


def _answers(indication: Indication, control: Control) -> bool:
    return (indication.session, indication.number) == (control.session, control.number)
