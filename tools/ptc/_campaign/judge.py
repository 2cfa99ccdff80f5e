"""Runs one trial, and says what was wrong with it."""

import logging
import re
import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from pydantic import Field

from ptc._campaign.plants import PLANTS, UNENFORCED, patched
from ptc._campaign.surprises import is_surprise
from ptc._campaign.trial import Trial
from ptc._sim.results import Results
from ptc._sim.scenario import Scenario
from ptc._sim.simulation import simulate

_HUNG_CPU_S = 900  # a hundred times what a run takes
# Patches and the log are the whole process's, so threads take turns.
_ALONE = threading.Lock()

# Checked when outcomes are read back from a file.
Seconds = Annotated[float, Field(ge=0, le=1e6)]
WholeSeconds = Annotated[int, Field(ge=0, le=10**6)]


class Verdict(StrEnum):
    VIOLATION = "violation"
    CRASH = "crash"
    NEEDLESS = "needless"  # a careful driver's penalty, on a healthy system
    FAULTED = "faulted"  # the same with a fault, which is the price of failing safe
    SURPRISED = "surprised"  # the same for a restriction that had only just appeared


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    what: str
    train: str = ""
    t_s: Seconds = 0.0

    def is_like(self, other: "Finding") -> bool:
        """Speeds and times may differ."""
        one, two = ((f.verdict, f.train, re.sub(r" at \d+ mph$", "", f.what)) for f in (self, other))
        return one == two


@dataclass(frozen=True)
class Judged:
    train_s: WholeSeconds
    moving_s: WholeSeconds
    findings: tuple[Finding, ...]


def judge(trial: Trial, plant: str | None = None, *, enforcement: bool = True) -> Judged:
    """It never raises: whatever goes wrong is a finding."""
    patches = {**(PLANTS[plant].patches if plant else {}), **({} if enforcement else UNENFORCED)}
    try:
        with (
            _ALONE,
            TemporaryDirectory() as folder,
            _logged_errors() as errors,
            _watchdog(),
            patched(patches),
        ):
            results = simulate(Scenario.load(trial.save(Path(folder))), trial.seed)
    except (Exception, _Hung) as error:
        return Judged(0, 0, (crash(error),))
    traces = [record.trace[1:] for record in results.trains.values()]
    found = [Finding(Verdict.VIOLATION, each.what, each.train, each.t_s) for each in results.violations]
    found.sort(key=lambda finding: finding.t_s)
    found += [*map(crash, errors[:1]), *(_penalties(trial, results) if enforcement else ())]
    moving_s = sum(bool(sample.speed_mph) for trace in traces for sample in trace)
    return Judged(sum(map(len, traces)), moving_s, tuple(found))


def crash(error: BaseException) -> Finding:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    places = [f" in {Path(f.filename).name}, {f.name}" for f in traceback.extract_tb(error.__traceback__)]
    return Finding(Verdict.CRASH, f"{type(error).__name__}{''.join(places[-1:])}: {error}")


def _penalties(trial: Trial, results: Results) -> Iterator[Finding]:
    for name in (train["id"] for train in trial.trains if train["driver"] == "careful"):
        for penalty in (event for event in results.trains[name].events if event.kind == "penalty"):
            if is_surprise(trial, name, penalty.t_s, penalty.reason):
                verdict = Verdict.SURPRISED
            else:
                verdict = Verdict.FAULTED if trial.faults else Verdict.NEEDLESS
            yield Finding(verdict, penalty.reason, name, penalty.t_s)


class _Errors(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.errors: list[BaseException] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info and record.exc_info[1]:
            self.errors.append(record.exc_info[1])


@contextmanager
def _logged_errors() -> Iterator[list[BaseException]]:
    """A service that survives an exception logs it, and that is a crash too. Its complaints are dropped."""
    root, handler = logging.getLogger(), _Errors()
    before, root.handlers = root.handlers, [handler]
    try:
        yield handler.errors
    finally:
        root.handlers = before


class _Hung(SystemExit):
    """No task or callback swallows one of these."""


@contextmanager
def _watchdog() -> Iterator[None]:
    """Counts processor time, so that a busy machine changes no verdict."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def give_up(*_: object) -> None:
        raise _Hung(f"it had not ended after {_HUNG_CPU_S} s of processor time")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, _HUNG_CPU_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
