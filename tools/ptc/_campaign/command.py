"""A campaign as `ptc campaign` runs it: on every core, with a progress bar, saving what fails."""

import math
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count, islice
from multiprocessing import active_children, get_context
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from ptc._campaign.campaign import Outcome, Plan, run_campaign, shrink_one
from ptc._campaign.judge import Finding
from ptc._campaign.results_file import ResultsFile
from ptc._campaign.summary import summarise
from ptc._campaign.trial import Trial

_AHEAD_A_WORKER = 4
_MOST_UNFINISHED = 20  # in a row, after which more hours are not to be had


@dataclass(frozen=True)
class Keeping:
    folder: Path
    shrunk: int  # how many of the failures
    every_run: bool
    results: Path | None


def campaign_command(
    plan: Plan, first: int, runs: int | None, hours: float | None, workers: int, keeping: Keeping
) -> dict[str, Any]:
    """Ends after so many runs or so many train-hours, whichever is given."""
    results = ResultsFile(keeping.results, plan) if keeping.results else None
    known, console = results.known if results else {}, Console(stderr=True)
    outcomes: list[Outcome] = []
    saved: dict[int, dict[str, str]] = {}
    train_s = failed = 0

    def save(number: int, trial: Trial, finding: Finding | None, name: str) -> None:
        remarks = [f"From: ptc campaign {plan.options()} --first {number} --runs 1"]
        remarks += (
            [" ".join(filter(None, (f"{finding.verdict}:", finding.train, finding.what)))] if finding else []
        )
        folder = keeping.folder / plan.folder(number)
        try:
            path = trial.save(folder, remarks, f"{name}.toml")
            saved.setdefault(number, {})[name] = str(path)
        except OSError as error:
            print(f"{folder}: cannot be written: {error.strerror}. Give --save another.", file=sys.stderr)

    with (
        _pool(min(workers, runs or workers)) as pool,
        Progress(console=console, transient=True, disable=not console.is_terminal) as bar,
    ):
        task, numbers = bar.add_task("Running", total=hours or runs), islice(count(first), runs)
        ahead = workers * _AHEAD_A_WORKER
        with closing(run_campaign(plan, numbers, executor=pool, ahead=ahead, known=known)) as coming:
            for outcome in coming:
                outcomes.append(outcome)
                if results:
                    results.add(outcome)
                if outcome.failure or keeping.every_run:
                    with suppress(Exception):  # it has been reported already if it cannot be drawn
                        save(outcome.number, plan.draw(outcome.number), outcome.failure, "scenario")
                train_s, failed = train_s + outcome.judged.train_s, failed + bool(outcome.failure)
                said = f"{len(outcomes):,} runs, {train_s / 3600:,.1f} train-hours, {failed:,} failed"
                bar.update(task, description=said, completed=train_s / 3600 if hours else len(outcomes))
                last = outcomes[-_MOST_UNFINISHED:]
                is_stuck = len(last) == _MOST_UNFINISHED and not any(each.judged.train_s for each in last)
                if train_s >= 3600 * (hours or math.inf) or (hours and is_stuck):
                    break
        chosen = [each for each in outcomes if each.failure and each.number in saved][: keeping.shrunk]
        task = bar.add_task("Shrinking", total=len(chosen), visible=bool(chosen))
        with suppress(BrokenExecutor):
            shrunk = (pool.map if pool else map)(partial(shrink_one, plan), chosen)
            for outcome, (trial, finding) in zip(chosen, shrunk, strict=True):
                save(outcome.number, trial, finding, "shrunk")
                bar.advance(task)
    return summarise(plan, outcomes, saved)


@contextmanager
def _pool(workers: int) -> Iterator[Executor | None]:
    if workers == 1:
        yield None
        return
    others = set(active_children())
    # Forking would copy the progress bar's thread mid-step. Ctrl-C is left to this process.
    pool = ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield pool
    finally:
        for worker in set(active_children()) - others:  # nobody wants what they are still at
            worker.terminate()
        pool.shutdown(cancel_futures=True)
