"""The course of a soak: calm, a kill, a pause, a restart, and recovery, over and over."""

import os
import random
import resource
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from statistics import mean, median

from _soak.bulletins import Bulletins
from _soak.health import Beacon, Json, Sight, Watch, ailments
from _soak.lab import BROKER, OFFICE, Lab, read_toml
from _soak.memory import Gauges
from _soak.pages import Fault, Pages
from _soak.traffic import Traffic

# wiu-2 and the other train are never killed, and the office only early on, so that a leak has time to show.
_MORTALS, _OFFICE_SHARE = (BROKER, "wiu-1", "loco-1"), 0.4
_CALM_S, _SHORT_PAUSE_S, _LONG_PAUSE_S, _STARTING_S = (5, 35), (0.1, 5), (25, 32), (0.3, 3)
_START_S, _RECOVER_S, _DELIVER_S, _NEXT_LEG_S = 120.0, 60.0, 20.0, 420.0
_PASSING_S = 6.0  # for which a well lab may seem ill, as while a directive is on its way
_ASPECTS = ("clear", "clear", "approach", "advance_approach", "stop")


def _spread(times_s: Mapping[str, list[float]]) -> dict[str, Json]:
    return {
        name: {"count": len(each), "median": round(median(each), 1), "most": round(max(each), 1)}
        for name, each in sorted(times_s.items())
    }


class Soak:
    def __init__(self, lab: Lab, seed: int) -> None:
        self._lab, self._seed, self._pages = lab, seed, Pages(lab)
        self._fate, self._relays = random.Random(seed), random.Random(f"relays {seed}")
        self._bulletins = Bulletins(lab, self._pages)
        self._traffic = Traffic(lab, self._pages, self._bulletins)
        self._watch, self._gauges = Watch(), Gauges()
        self._faults: dict[str, str] = {}  # and when each was first seen
        self._kills: Counter[str] = Counter()
        self._recovery_s: dict[str, list[float]] = defaultdict(list)
        self._loads: list[float] = []
        self._air: dict[str, Beacon | None] = dict.fromkeys(lab.wius)
        self._with_office: set[str] = set()
        signals, switches = (
            {d["id"]: d["wiu"] for d in lab.territory[kind]} for kind in ("signal", "switch")
        )
        self._signals, self._switches = ({}, switches) if lab.kind == "moving_block" else (signals, {})
        self._setting: subprocess.Popen[bytes] | None = None
        self._wanted: dict[str, str] = {}  # of the `ptc set` that is running
        self._aspects: dict[str, str] = {}  # as last set
        self._ill_since_s: dict[str, float] | None = None  # while the lab should be well
        self._looks, self._looked_s, self._restarted_s = 0, 0.0, time.monotonic()
        self._sight = Sight(0.0, 0.0, {}, {}, None, {}, frozenset(), {}, {}, {})

    def run(self, minutes: float) -> Json:
        began_s = time.monotonic()
        try:
            self._lab.start_all()
            self._recover(_START_S)
            self._kill_for(60 * minutes)
            calm_s = time.monotonic()
            self._until(lambda: self._traffic.moves_on_orders_after(calm_s), _NEXT_LEG_S, "a fresh move")
            self._note(self._bulletins.audit())
        except Fault as fault:
            self._note([str(fault)])
        ran_s = time.monotonic() - began_s
        if self._setting:
            self._setting.wait()
        self._note(self._lab.stop())
        self._note([*self._lab.crashes(), *self._gauges.faults(), *self._unreadable_recordings()])
        used = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return {
            "passed": not self._faults,
            "faults": [f"{when} {fault}" for fault, when in self._faults.items()],
            "lab": self._lab.kind,
            "seed": self._seed,
            "minutes": round(ran_s / 60, 1),
            "kills": dict(self._kills),
            "work": {what: round(count, 1) for what, count in sorted(self._pages.work.items())},
            "restrictive_s": _spread(self._watch.took_s),
            "recovery_s": _spread(self._recovery_s),
            "memory": self._gauges.table(),
            "cpu_s": round(sum(each.ru_utime + each.ru_stime for each in used)),
            "nice": os.nice(0),
            "load_average": round(mean(self._loads or [0]), 1),
            "most_load": round(max(self._loads, default=0), 1),
        }

    def _kill_for(self, seconds: float) -> None:
        began_s, fate, deck = time.monotonic(), self._fate, []
        while True:
            self._pass(min(fate.uniform(*_CALM_S), began_s + seconds - time.monotonic()))
            if (share := (time.monotonic() - began_s) / seconds) >= 1:
                return
            mortals = [*_MORTALS, *[OFFICE] * 3 * (share < _OFFICE_SHARE)]
            # Dealt from a deck, so that even a short run kills each.
            deck = [name for name in deck if name in mortals] or fate.sample(mortals, len(mortals))
            victims = {deck.pop(), *([fate.choice(mortals)] if fate.random() < 0.3 else [])}
            self._outage(sorted(victims), fate.uniform(*fate.choice((_SHORT_PAUSE_S, _LONG_PAUSE_S))))
            if fate.random() < 0.25:  # and again, while they are starting
                self._pass(fate.uniform(*_STARTING_S))
                self._outage(sorted(victims), fate.uniform(*_SHORT_PAUSE_S))
            self._recovery_s[min(victims) if len(victims) == 1 else "two at once"].append(
                self._recover(_RECOVER_S)
            )

    def _outage(self, victims: list[str], pause_s: float) -> None:
        self._watch.timing, self._ill_since_s = self._ill_since_s is not None, None
        self._bulletins.issue(self._sight)  # so that the kill follows an acknowledgement at once
        for name in victims:
            self._lab.kill(name)
            self._kills[name] += 1
            self._with_office.discard(name)
        self._say(f"killed {' and '.join(victims)} for {pause_s:.1f} s")
        self._pass(pause_s)
        for name in victims:
            self._lab.start(name)
        self._restarted_s = time.monotonic()

    def _recover(self, within_s: float) -> float:
        self._until(lambda: not self._ailments(), within_s, "recovery")
        took_s, last = time.monotonic() - self._restarted_s, max(self._bulletins.issued, default=0)
        self._say(f"well after {took_s:.1f} s")
        self._ill_since_s = {}
        for _ in self._lab.trains:
            self._bulletins.issue(self._sight)
            self._look()
        self._until(lambda: self._bulletins.in_every_cab(self._sight, last), _DELIVER_S, "a fresh bulletin")
        return took_s

    def _ailments(self) -> list[str]:
        found = list(ailments(self._sight, self._restarted_s))
        for signal, aspect in self._aspects.items():
            beacon = self._air[self._signals[signal]]
            if beacon and beacon.devices[signal] != aspect:
                found.append(f"{signal} was set to {aspect}, and is {beacon.devices[signal]} on air")
        return found

    def _until(self, done: Callable[[], bool], within_s: float, what: str) -> None:
        deadline_s = time.monotonic() + within_s
        self._look()
        while not done():
            if time.monotonic() > deadline_s:
                raise Fault("; ".join([f"{what} took over {within_s:g} s", *self._ailments()]))
            self._look()

    def _pass(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        while max(self._looked_s + 1, time.monotonic()) < end_s:
            self._look()
        time.sleep(max(end_s - time.monotonic(), 0))

    def _look(self) -> None:
        """Once a second: sees the lab, judges it, and does its work."""
        time.sleep(max(self._looked_s + 1 - time.monotonic(), 0))
        self._looks, self._looked_s = self._looks + 1, time.monotonic()
        for ended in self._lab.ended():
            raise Fault(ended)
        before, (sight, handles) = self._sight, self._see()
        self._sight = sight
        self._note(self._watch.faults(sight))
        if sight.board:
            self._note([*self._bulletins.losses(sight.board), *self._traffic.losses(sight.board)])
        if (ill := self._ill_since_s) is not None:
            self._ill_since_s = ill = {what: ill.get(what, sight.at_s) for what in self._ailments()}
            self._note(f"with nothing dead, {what}" for what in ill if sight.at_s - ill[what] > _PASSING_S)
        self._count(before, sight)
        self._traffic.work(sight, handles)
        if self._looks % 8 == 0:
            self._bulletins.issue(sight)
        # Sockets close while a peer is dead, and their return would look like growth.
        if self._looks % 5 == 0 and not sight.down_since_s:
            self._gauges.read(self._lab.pids(), sight.at_s)
            self._loads.append(os.getloadavg()[0])
        if self._looks % 60 == 0:  # as a browser that is reloaded
            for name in (OFFICE, *self._lab.trains):
                self._pages.get(name, "/")
            self._pages.get(OFFICE, "diagram")
        if self._lab.kind == "plain":
            self._change_a_signal()

    def _see(self) -> tuple[Sight, dict[str, Json]]:
        lab, at_s, utc_s = self._lab, time.monotonic(), time.time()
        for event in lab.heard():
            if event["event"] == "status":
                self._hear(event, at_s)
            elif event["event"] == "stale":
                self._air[event["wiu"]] = None
            else:
                self._pages.work[f"beacons rejected as {event['cause']}"] += 1
        board = self._pages.get(OFFICE, "board")
        shown = {train: self._pages.get(train, "display") or {} for train in lab.trains}
        cabs = {train: each.get("display") for train, each in shown.items()}
        self._with_office |= {t for t, cab in cabs.items() if cab and "No. " in " ".join(cab["notices"])}
        bodies = {path.stem: read_toml(path)["under"] for path in lab.folder.glob("rails/[!.]*.train")}
        down, known = dict(lab.down_since_s), frozenset(self._with_office)
        sight = Sight(
            at_s, utc_s, down, dict(self._air), board, cabs, known, self._signals, self._switches, bodies
        )
        return sight, {train: each.get("handles") or {} for train, each in shown.items()}

    def _hear(self, event: Json, at_s: float) -> None:
        if before := self._air[event["wiu"]]:
            changed = (
                name for name in self._signals if before.devices.get(name) != event["devices"].get(name)
            )
            self._pages.work.update("changes of aspect" for _ in changed)
        self._pages.work["beacons verified"] += 1
        # It came at some time since the last look.
        self._air[event["wiu"]] = Beacon(max(self._sight.at_s, at_s - 1) - event["age_s"], event["devices"])

    def _count(self, before: Sight, sight: Sight) -> None:
        for train, cab in sight.cabs.items():
            if cab and (last := before.cabs.get(train)):
                self._pages.work["train-miles"] += cab["speed_mph"] * (sight.at_s - before.at_s) / 3600
                if cab["penalty"] and not last["penalty"]:
                    self._pages.work["penalties"] += 1
                    self._say(f"{train} has a penalty: {cab['penalty']}")

    def _change_a_signal(self) -> None:
        if self._setting is None and self._looks % 30 == 0:
            signal, aspect = self._relays.choice(("2U", "4U", "5U")), self._relays.choice(_ASPECTS)
            self._aspects.pop(signal, None)
            self._wanted = {signal: aspect}
            self._setting = self._lab.set_relay(self._signals[signal], f"{signal}={aspect}")
        elif self._setting and (status := self._setting.poll()) is not None:
            self._aspects, self._setting = self._aspects | self._wanted, None
            self._note([f"`ptc set` ended with status {status}"] if status else [])

    def _unreadable_recordings(self) -> Iterator[str]:
        runs = sorted(run for run in self._lab.folder.glob("recordings/*") if run.is_dir())
        for train in self._lab.trains:
            if not any(run.name.startswith(train) for run in runs):
                yield f"{train} recorded nothing"
        for run in runs:
            result = self._lab.replay(run)
            self._pages.work["cycles replayed"] += result.get("reproduced", 0)
            if not result.get("passed"):
                why = result["error"] or "; ".join([*result["damage"], *result["differences"]])
                yield f"{run.name} does not replay: {why[:300] or 'it has a gap'}"

    def _note(self, faults: Iterable[str]) -> None:
        for fault in faults:
            if fault not in self._faults:
                self._faults[fault] = time.strftime("%H:%M:%S")
                self._say(f"FAULT  {fault}")

    def _say(self, text: str) -> None:
        print(time.strftime("%H:%M:%S"), text, file=sys.stderr, flush=True)
