"""Runs a scenario under each signalling, in a process for each."""

import signal
from contextlib import ExitStack, suppress
from multiprocessing import get_context
from multiprocessing.connection import Connection, wait
from pathlib import Path

from ptc._capacity.outcome import NAMES, Outcome
from ptc._cli.sim_progress import Pacer, progress_bars
from ptc._quiet import boards_quiet
from ptc._sim.scenario import Scenario
from ptc._sim.simulation import simulate
from railway._errors import BadInput
from railway._signalling import Signalling


def load_each(path: Path) -> list[Scenario]:
    scenarios = []
    for signalling in NAMES:
        try:
            scenarios.append(Scenario.load(path, signalling))
        except BadInput as error:
            raise BadInput(f'{error} (It was read with signalling = "{signalling}".)') from None
    return scenarios


def run_each(path: Path, duration_s: float, seed: int | None, timing_mp: float) -> list[Outcome]:
    context = get_context("spawn")  # forking would copy the progress bar's thread mid-step
    running, outcomes = {}, {}
    with ExitStack() as started:
        bars = started.enter_context(progress_bars(NAMES.values(), duration_s))
        for signalling, show in zip(NAMES, bars, strict=True):
            ours, theirs = context.Pipe(duplex=False)
            process = context.Process(target=_run, args=(path, signalling, seed, timing_mp, theirs))
            process.start()
            theirs.close()
            for finish in (ours.close, process.join, process.terminate):
                started.callback(finish)
            running[ours] = signalling, show
        while running:
            ready = wait(list(running))
            for pipe in [each for each in running if each in ready]:
                signalling, show = running[pipe]
                if isinstance(said := _receive(pipe, signalling), Outcome):
                    outcomes[signalling] = said
                    del running[pipe]
                else:
                    show(said)
    return [outcomes[signalling] for signalling in NAMES]


def _receive(pipe: Connection, signalling: Signalling) -> int | Outcome:
    try:
        said: int | Outcome | BadInput = pipe.recv()
    except EOFError:
        said = BadInput(
            f"The run under {signalling} ended early. Try it alone, with --signalling {signalling}."
        )
    if isinstance(said, BadInput):
        raise said
    return said


def _run(path: Path, signalling: Signalling, seed: int | None, timing_mp: float, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends this process
    with boards_quiet(), suppress(BrokenPipeError):  # the parent has gone
        try:
            scenario = Scenario.load(path, signalling)
            results = simulate(scenario, seed, spectator=Pacer(pipe.send))
            pipe.send(Outcome.of(scenario, results, timing_mp))
        except BadInput as error:
            pipe.send(error)
