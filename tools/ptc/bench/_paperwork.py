"""Fills in records from a wiring file, the command line and what commissioning found."""

from datetime import date, datetime, time
from importlib.metadata import version
from typing import Any

from pydantic import ValidationError

from firmware._gpio import Backend
from firmware._gpio._gpiozero import chosen_by_environment
from ptc.bench._commission import Outcome, in_words, unproved
from ptc.bench._file import HarnessTable, Target
from ptc.bench._periodic import TESTS, equipment
from ptc.bench._record import COMMISSIONING, YEARS, Record, Result, configuration
from ptc.bench._setup import Setup
from railway._errors import BadInput, suggest
from railway._schema import FORMAT

_LEFT = {Result.PASSED: "in working order", Result.FAILED: "out of service until it passes a retest"}


def _record(setup: Setup, result: Result, stated: dict[str, Any], **usual: Any) -> Record:
    usual |= {"format": FORMAT, "date": _now(), "result": result}
    usual |= dict.fromkeys(("repairs", "replacements", "adjustments"), "none") | {
        "condition_left": _LEFT[result]
    }
    site = {"railroad": setup.file.railroad, "place": setup.file.place}
    fields = {
        key: value for part in (usual, site, stated) for key, value in part.items() if value is not None
    }
    lacking = [
        f"--{key} is missing. Give it, or put {key} in the wiring file." for key in site if key not in fields
    ]
    if not fields.keys() & {"tester", "test_equipment"}:
        lacking.append("--tester is missing. Say who made the test.")
    if lacking:
        raise BadInput("\n".join(lacking))
    try:
        return Record.model_validate(fields)
    except ValidationError as failure:
        error = failure.errors()[0]
        key = str(error["loc"][0])
        name = f"the record's {key}" if stated.get(key) is None else f"--{key.replace('_', '-')}"
        raise BadInput(f"{name} {error['msg'].removeprefix('Value error, ')}") from None


def _now() -> datetime:
    return datetime.now().replace(microsecond=0).astimezone()


def time_of(day: date) -> datetime:
    """An earlier day's tests all stand at its end, so the one that was entered last is the latest."""
    now = _now()
    if day > now.date():
        raise BadInput(f"--date {day} has not come yet. Give the day of the test.")
    if day.year not in YEARS:
        raise BadInput(f"--date {day} is before {YEARS[0]}. Give the day of the test.")
    return now if day == now.date() else datetime.combine(day, time(23, 59, 59)).astimezone()


def periodic_record(setup: Setup, name: str, test: str, result: Result, stated: dict[str, Any]) -> Record:
    kinds = equipment(setup)
    if name not in kinds:
        raise BadInput(f'{setup.file.path}: has no board or device "{name}". {suggest(name, kinds)}')
    if test == COMMISSIONING:
        raise BadInput("commissioning is not entered by hand. Run `ptc bench commission --on harness`.")
    if test not in TESTS:
        raise BadInput(f'"{test}" is not a periodic test. {suggest(test, TESTS)}')
    # A slip would stay on file, and fall due for ever after.
    if not TESTS[test].suits(kinds[name]):
        suited = [other for other, kind in kinds.items() if TESTS[test].suits(kind)]
        remedy = f"Name one of: {', '.join(suited)}." if suited else "Nothing on these boards has it."
        raise BadInput(f"{test} ({TESTS[test].what}) is not a test of {kinds[name]} {name}. {remedy}")
    results = f"{TESTS[test].what}: {result}"
    return _record(setup, result, stated, test=test, equipment=name, results=results, keep=TESTS[test].keep)


def _has_mock_pins(harness: HarnessTable) -> bool:
    backend = harness.gpio.backend
    return backend is Backend.MOCK or (backend is Backend.LGPIO and chosen_by_environment() == "mock")


def commissioning_record(
    setup: Setup, wiu: str, target: Target, outcome: Outcome, stated: dict[str, Any]
) -> Record:
    ours, diagnosis = f"ptc bench {version('wayside-ptc')}", outcome.diagnosis
    virtual_time, harness = target is Target.MOCK, setup.file.harness
    if target is Target.HARNESS and harness and _has_mock_pins(harness):
        target = Target.MOCK
    real = target is Target.HARNESS
    software = stated["software"] or (None if real else version("wayside-ptc"))
    if software is None:
        raise BadInput("--software is missing. Give the version that `ptc --version` shows on the board.")
    findings = [in_words(setup, finding) for finding in diagnosis.certain]
    findings += [f"Possibly: {in_words(setup, finding)}" for finding in diagnosis.possible]
    findings += [
        f"No wiring fault explains {name}. Is this the file on the board?" for name in diagnosis.unexplained
    ]
    if outcome.silence:
        findings.append(f"The test was cut short: {outcome.silence}")
    if setup.file.software not in (None, software):
        findings.append(f"The board runs {software}, but this site should run {setup.file.software}.")
    passed = sum(step.passed for step in outcome.steps)
    results = f"{passed} of {len(outcome.steps)} steps passed"
    if delays_s := sorted(step.delay_s for step in outcome.steps if step.delay_s is not None):
        results += f"; input to air {delays_s[len(delays_s) // 2]:.2f} s median, {delays_s[-1]:.2f} s longest"
    notes = [] if real else ["A rehearsal on mock pins: no hardware was tested."]
    if setup.wius[wiu].drives:
        results += "; inputs only"
        notes.append("An object controller: its outputs, buttons, key switch and locking were not tested.")
    notes += ["Delays are in virtual time."] if virtual_time else []
    notes += [
        f"{name}.{contact} has no back contact, so a short to the supply would go unnoticed in service."
        for name, wired in setup.wius[wiu].plan.wiring.devices.items()
        for contact in unproved(wired)
    ]
    return _record(
        setup,
        Result.PASSED if passed == len(outcome.steps) and not findings else Result.FAILED,
        stated,
        test=COMMISSIONING,
        railroad=None if real else setup.territory.name,
        place=None if real else "mock pins",
        equipment=wiu,
        results=results,
        test_equipment=setup.file.test_equipment if real else ours,
        software=software,
        configuration=configuration(setup.wius[wiu]),
        bench=target,
        keep="for the life of the equipment",
        findings=findings,
        notes=notes,
        step=outcome.steps,
    )
