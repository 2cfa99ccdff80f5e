"""Spreads a campaign's runs over an executor. The outcomes depend on the plan, and not on the executor."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from functools import partial

from ptc._campaign.draw import draw_trial, kind_of
from ptc._campaign.judge import Finding, Judged, Seconds, Verdict, crash, judge
from ptc._campaign.shrink import shrink
from ptc._campaign.trial import Trial

FAILURES = (Verdict.VIOLATION, Verdict.CRASH, Verdict.NEEDLESS)


@dataclass(frozen=True)
class Plan:
    """Everything but its number that decides a run."""

    seed: int = 0
    kind: str | None = None
    plant: str | None = None
    enforcement: bool = True

    def draw(self, number: int) -> Trial:
        return draw_trial(self.seed, number, self.kind)

    def judge(self, trial: Trial) -> Judged:
        return judge(trial, self.plant, enforcement=self.enforcement)

    def folder(self, number: int) -> str:
        """Each plan has its own, so that a failure made on purpose never replaces a real one."""
        unenforced = None if self.enforcement else "unenforced"
        return "-".join(filter(None, (unenforced, self.plant, self.kind, f"{self.seed}-{number}")))

    def options(self) -> str:
        given = {"seed": self.seed, "kind": self.kind, "plant": self.plant}
        words = [f"--{name} {value}" for name, value in given.items() if value is not None]
        return " ".join(words + ([] if self.enforcement else ["--enforcement off"]))


@dataclass(frozen=True)
class Outcome:
    number: int
    kind: str
    faults: tuple[str, ...]
    judged: Judged
    cpu_s: Seconds = 0.0

    @property
    def failure(self) -> Finding | None:
        """The gravest, and of those the first."""
        return next((f for verdict in FAILURES for f in self.judged.findings if f.verdict == verdict), None)


def run_one(plan: Plan, number: int) -> Outcome:
    began_s, trial = time.thread_time(), plan.draw(number)
    judged = plan.judge(trial)
    cpu_s = round(time.thread_time() - began_s, 2)
    return Outcome(number, plan.kind or kind_of(number), tuple(trial.faults), judged, cpu_s)


def shrink_one(plan: Plan, outcome: Outcome) -> tuple[Trial, Finding]:
    assert outcome.failure
    return shrink(plan.draw(outcome.number), outcome.failure, plan.judge)


def run_campaign(
    plan: Plan,
    numbers: Iterable[int],
    *,
    executor: Executor | None = None,
    ahead: int = 64,
    known: Mapping[int, Outcome] | None = None,
) -> Generator[Outcome, None, None]:
    """Each outcome in order. `numbers` may be endless: only `ahead` are asked for before they are wanted.

    Those `known` are not run again. If a worker dies, that is a crash, and the campaign ends there.
    """
    waiting: deque[tuple[int, Callable[[], Outcome]]] = deque()
    futures: dict[int, Future[Outcome]] = {}
    numbers, known, is_broken = iter(numbers), known or {}, False
    try:
        while True:
            while len(waiting) < ahead and not is_broken and (number := next(numbers, None)) is not None:
                if number in known:
                    waiting.append((number, partial(known.__getitem__, number)))
                elif executor is None:
                    waiting.append((number, partial(run_one, plan, number)))
                else:
                    futures[number] = _submit(executor, plan, number)
                    waiting.append((number, futures[number].result))
            if is_broken or not waiting:
                return
            number, result = waiting.popleft()
            try:
                outcome = result()
            except Exception as error:
                is_broken = isinstance(error, BrokenExecutor)
                outcome = Outcome(number, plan.kind or kind_of(number), (), Judged(0, 0, (crash(error),)))
            futures.pop(number, None)
            yield outcome
    finally:
        for future in futures.values():
            future.cancel()


def _submit(executor: Executor, plan: Plan, number: int) -> Future[Outcome]:
    try:
        return executor.submit(run_one, plan, number)
    except BrokenExecutor as error:
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed
