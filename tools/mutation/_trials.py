"""Runs tests against mutants, each in a forked process, so that one cannot spoil the next."""

import gc
import os
import pickle
import resource
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, NoReturn

import coverage
import pytest
from _mutants import Mutant, mutants_of
from _planting import live_functions, module_of, plant_in_function, plant_on_import

ON_IMPORT = "import"
_MEMORY_BYTES = 4 << 30
_WAIT_S = 120

Answer = Callable[[Any], NoReturn]


class Broken(Exception):
    """The trial itself failed, which says nothing of the mutant."""


@dataclass(frozen=True)
class Baseline:
    mutants: list[Mutant]
    cpu_s: dict[str, float]  # by test
    tests_at: dict[Path, dict[int, list[str]]]  # by line; ON_IMPORT stands for collection
    libraries: list[str]

    def tests_of(self, mutant: Mutant) -> set[str]:
        lines = self.tests_at[mutant.path]
        tests = {test for line in mutant.lines for test in lines.get(line, ())}
        # Any test may read a constant.
        return set(self.cpu_s) if not mutant.function or ON_IMPORT in tests else tests

    def needs_import(self, mutant: Mutant) -> bool:
        lines = self.tests_at[mutant.path]
        return not mutant.function or any(ON_IMPORT in lines.get(line, ()) for line in mutant.lines)


def forked(work: Callable[[Answer], object]) -> Any:
    """What `work` answers, in a process that ends there and then."""
    reader, writer = os.pipe()
    sys.stdout.flush()
    if not (child := os.fork()):

        def answer(value: Any) -> NoReturn:
            with os.fdopen(writer, "wb") as pipe:
                pickle.dump(value, pipe)
            os._exit(0)

        try:
            work(answer)
        except BaseException:
            answer(Broken(traceback.format_exc()))
        answer(Broken("pytest ran nothing. Run the part's tests by themselves to see why"))
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        try:
            value = pickle.load(pipe)
        except EOFError:
            value = Broken("a trial's process died")
    os.waitpid(child, 0)
    if isinstance(value, Broken):
        raise value
    return value


class _Session:
    """A pytest plugin that hands over the collected tests, and says when one fails."""

    def __init__(self, collected: Callable[["_Session"], object], failed: Callable[[str], object]) -> None:
        self._collected, self.failed = collected, failed
        self.items: dict[str, pytest.Item] = {}

    def start(self, tests: list[str]) -> None:
        quiet = os.open(os.devnull, os.O_WRONLY)
        for stream in (1, 2):
            os.dup2(quiet, stream)
        options = ["-p", "no:cacheprovider", "-p", "no:timeout", "-p", "no:xdist", "--assert=plain", "-s"]
        pytest.main([*options, "--basetemp", f"{tempfile.gettempdir()}/tests", *tests], plugins=[self])
        self.failed(ON_IMPORT)

    def run(self, tests: list[str], before: Callable[[str], object]) -> None:
        items = [self.items[test] for test in tests if test in self.items]
        for item, after in zip_longest(items, items[1:]):
            before(item.nodeid)
            item.ihook.pytest_runtest_protocol(item=item, nextitem=after)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if not session.testsfailed:
            self.items = {item.nodeid: item for item in session.items}
            self._collected(self)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item, call: pytest.CallInfo[None]) -> None:
        if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            self.failed(item.nodeid)


def measure_baseline(files: list[Path], tests: list[str]) -> Baseline:
    """Runs the tests on the true code, which must pass, and notes the lines that each reaches."""

    def work(answer: Answer) -> None:
        tracer = coverage.Coverage(data_file=None, include=[str(file.resolve()) for file in files])
        began_s: dict[str, float] = {}

        def before(test: str) -> None:
            tracer.switch_context(test)
            began_s[test] = time.process_time()

        def collected(session: _Session) -> None:
            gc.freeze()  # or a sweep of all that was imported is charged to some test
            session.run(list(session.items), before)
            times_s = [*began_s.values(), time.process_time()]
            tracer.stop()
            data = tracer.get_data()
            answer(
                Baseline(
                    [mutant for file in files for mutant in mutants_of(file, vars(module_of(file)))],
                    {test: times_s[n + 1] - times_s[n] for n, test in enumerate(began_s)},
                    {file: dict(data.contexts_by_lineno(str(file.resolve()))) for file in files},
                    [name for name, module in sys.modules.items() if _is_library(module)],
                )
            )

        tracer.start()
        tracer.switch_context(ON_IMPORT)
        _Session(collected, lambda test: answer(Broken(f"{test} fails with no mutant"))).start(tests)

    baseline: Baseline = forked(work)
    return baseline


def _is_library(module: object) -> bool:
    file = str(getattr(module, "__file__", ""))
    return "site-packages" in file and "pytest" not in file


class Trials:
    """Finds for each mutant a test that fails. `killers` are tried first, and kept up to date."""

    def __init__(self, baseline: Baseline, killers: dict[str, str], budget_s: float) -> None:
        self._baseline, self._budget_s, self.killers = baseline, budget_s, killers
        self._kills: defaultdict[tuple[Path, str], Counter[str]] = defaultdict(Counter)

    def judge(self, mutants: list[Mutant]) -> None:
        slow = [mutant for mutant in mutants if self._baseline.needs_import(mutant)]
        if quick := [mutant for mutant in mutants if not self._baseline.needs_import(mutant)]:
            self.killers, self._kills = forked(lambda answer: self._in_functions(quick, answer))
        for mutant in slow:
            tests, killer = self._order(mutant), None
            if tests[0] == self.killers.get(mutant.name):  # one file is collected sooner than all
                killer = forked(partial(self._on_import, mutant, tests[:1]))
            self._note(mutant, killer or forked(partial(self._on_import, mutant, tests)))

    def check_killers(self, mutants: list[Mutant]) -> None:
        """A test that fails by itself, with no mutant, has killed nothing."""
        killers = {self.killers.get(mutant.name) for mutant in mutants} & set(self._baseline.cpu_s)

        def collected(session: _Session, answer: Answer) -> None:
            gc.freeze()
            answer([test for test in killers if test and forked(partial(self._try, session, [test]))])

        def work(answer: Answer) -> None:
            _Session(partial(collected, answer=answer), lambda _: None).start(
                _files(list(self._baseline.cpu_s))
            )

        if failing := forked(work):
            raise Broken(f"{failing[0]} fails with no mutant when it is run by itself")

    def _in_functions(self, mutants: list[Mutant], answer: Answer) -> None:
        def collected(session: _Session) -> None:
            paths = list({mutant.path for mutant in mutants})
            for path in paths:
                module_of(path)
            functions = live_functions(paths)
            gc.freeze()
            for mutant in mutants:

                def trial(answer: Answer, mutant: Mutant = mutant) -> None:
                    plant_in_function(mutant, functions)
                    self._try(session, self._order(mutant), answer)

                self._note(mutant, forked(trial) if self._baseline.tests_of(mutant) else None)
            answer((self.killers, self._kills))

        _Session(collected, lambda _: None).start(_files(list(self._baseline.cpu_s)))

    def _on_import(self, mutant: Mutant, tests: list[str], answer: Answer) -> None:
        plant_on_import(mutant)
        _limit(30, lambda: answer(ON_IMPORT))
        _Session(lambda session: self._try(session, tests, answer), answer).start(_files(tests))

    def _try(self, session: _Session, tests: list[str], answer: Answer) -> None:
        session.failed = answer
        cpu_s = self._baseline.cpu_s
        session.run(tests, lambda test: _limit(2 + 10 * cpu_s[test], lambda: answer(test)))
        answer(None)

    def _order(self, mutant: Mutant) -> list[str]:
        """The likeliest to fail and the quickest come first, for as long as the budget lasts."""
        cpu_s, last = self._baseline.cpu_s, self.killers.get(mutant.name)
        near, far = self._kills[mutant.path, mutant.function], self._kills[mutant.path, ""]
        visitors = set().union(*self._baseline.tests_at[mutant.path].values())
        ranked = sorted(
            self._baseline.tests_of(mutant),
            key=lambda test: (
                test != last,
                -near[test],
                not far[test],
                test not in visitors,
                cpu_s[test],
                test,
            ),
        )
        tests, spent_s = [], 0.0
        for test in ranked:
            if spent_s < self._budget_s:
                tests.append(test)
                spent_s += cpu_s[test]
        return tests

    def _note(self, mutant: Mutant, killer: str | None) -> None:
        self.killers.pop(mutant.name, None)
        if killer:
            self.killers[mutant.name] = killer
            for function in {mutant.function, ""}:
                self._kills[mutant.path, function][killer] += 1


def _files(tests: list[str]) -> list[str]:
    return sorted({test.partition("::")[0] for test in tests})


def _limit(cpu_s: float, hung: Callable[[], object]) -> None:
    """A mutant that spins, waits for ever or eats memory has been noticed too."""
    resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    for timer, alarm, seconds in (
        (signal.ITIMER_VIRTUAL, signal.SIGVTALRM, cpu_s),
        (signal.ITIMER_REAL, signal.SIGALRM, _WAIT_S),
    ):
        signal.signal(alarm, lambda *_: hung())
        signal.setitimer(timer, seconds)
