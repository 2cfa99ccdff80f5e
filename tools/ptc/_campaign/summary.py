"""A campaign's verdict and figures."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ptc._campaign.campaign import Outcome, Plan
from ptc._campaign.judge import Verdict

_LISTED = 20


def summarise(plan: Plan, outcomes: Sequence[Outcome], saved: Mapping[int, dict[str, str]]) -> dict[str, Any]:
    """As `--json` gives it."""

    def listed(verdict: Verdict, some: Sequence[Outcome] = outcomes) -> list[dict[str, Any]]:
        return [
            {
                "run": each.number,
                "kind": each.kind,
                "train": found.train,
                "t_s": found.t_s,
                "what": found.what,
            }
            | saved.get(each.number, {})
            for each in some
            for found in each.judged.findings
            if found.verdict == verdict
        ]

    def hours(some: Sequence[Outcome]) -> float:
        return round(sum(each.judged.train_s for each in some) / 3600, 4)

    violations, crashes = listed(Verdict.VIOLATION), listed(Verdict.CRASH)
    healthy = [each for each in outcomes if not each.faults]
    faulted = [each for each in outcomes if each.faults]
    return {
        "passed": not (violations or crashes),
        "seed": plan.seed,
        "runs": len(outcomes),
        "train_hours": hours(outcomes),
        "moving_hours": round(sum(each.judged.moving_s for each in outcomes) / 3600, 4),
        "healthy_hours": hours(healthy),
        "violations": violations,
        "crashes": crashes,
        "needless_penalties": {"healthy": listed(Verdict.NEEDLESS), "faulted": listed(Verdict.FAULTED)},
        "surprise_penalties": {
            "healthy": listed(Verdict.SURPRISED, healthy),
            "faulted": listed(Verdict.SURPRISED, faulted),
        },
        "kinds": dict(sorted(Counter(each.kind for each in outcomes).items())),
        "faults": dict(sorted(Counter(fault for each in outcomes for fault in each.faults).items())),
        "cpu_s": round(sum(each.cpu_s for each in outcomes), 1),
    }


def describe(summary: Mapping[str, Any]) -> None:
    needless = summary["needless_penalties"]
    headings = {
        "UNSAFE": summary["violations"],
        "CRASHED": summary["crashes"],
        "NEEDLESS": needless["healthy"],
    }
    for heading, found in headings.items():
        firsts = list({each["run"]: each for each in reversed(found)}.values())[::-1]
        for each in firsts[:_LISTED]:
            who = f"{each['train']} at {each['t_s']:g} s: " if each["train"] else ""
            print(f"{heading:8}  run {each['run']}, {each['kind']}: {who}{each['what']}")
            if path := each.get("shrunk") or each.get("scenario"):
                print(f"{'':8}  {path}")
        if len(firsts) > _LISTED:
            print(f"{heading:8}  and {len(firsts) - _LISTED:,} more runs, which --json lists")
    rows = {
        "Runs": f"{summary['runs']:,} ({_counted(summary['kinds'])})",
        "Train-hours": f"{summary['train_hours']:,.1f} "
        f"({summary['moving_hours']:,.1f} moving, {summary['healthy_hours']:,.1f} with no fault)",
        "Faults": f"{sum(summary['faults'].values()):,} of {len(summary['faults'])} kinds",
        "Violations": f"{len(summary['violations']):,}",
        "Crashes": f"{len(summary['crashes']):,}",
        "Needless penalties": _by_health(needless),
        "Surprise penalties": _by_health(summary["surprise_penalties"]),
        "Processor time": f"{summary['cpu_s']:,.0f} s",
    }
    if any(headings.values()):
        print()
    for name, text in rows.items():
        print(f"{name:20}{text}")
    print("Passed." if summary["passed"] else "Failed.")


def _by_health(penalties: Mapping[str, Sequence[object]]) -> str:
    return f"{len(penalties['healthy']):,} on healthy runs, {len(penalties['faulted']):,} on faulted ones"


def _counted(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
