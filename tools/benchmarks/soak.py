"""Runs a busy lab over Mosquitto in real time, kills its processes at random, and judges how it fares.

    python tools/benchmarks/soak.py [--json] [--minutes 30] [--seed 1] [--lab plain] [--keep DIR]

It needs Linux, Mosquitto and `wayside-ptc[dev]`. It imports nothing of the product, which it works as a user
does: by commands, files and HTTP. The exit status is 1 unless the lab was healthy and its memory flat.
"""

import argparse
import json
import signal
import sys
import tempfile
from pathlib import Path
from typing import Any

from _soak.lab import KINDS, Lab, find_mosquitto
from _soak.run import Soak


def _in_words(results: dict[str, Any]) -> str:
    def counts(name: str) -> str:
        return ", ".join(f"{count:g} {what}" for what, count in results[name].items()) or "none"

    def times(name: str) -> list[str]:
        return [f"  {k:52}{r['count']:6}{r['median']:8.1f}{r['most']:8.1f}" for k, r in results[name].items()]

    def memory(name: str, row: dict[str, Any]) -> str:
        start = f"  {name:16}{row['life_min']:8.1f}{row['peak_mb']:9.1f}"
        if "mb" not in row:
            return f"{start}   too short a life to judge"
        return start + "".join(
            "{:8g} to {:<6g}".format(*row[gauge]) for gauge in ("mb", "files", "threads")
        ).rstrip(" ")

    return "\n".join(
        [
            f"The {results['lab']} lab, seed {results['seed']}, for {results['minutes']} minutes",
            f"Kills: {counts('kills')}",
            f"Work: {counts('work')}",
            f"{'Seconds from a kill until':54}{'count':>6}{'median':>8}{'most':>8}",
            *times("restrictive_s"),
            "Seconds until all was well, from restarting",
            *times("recovery_s"),
            f"{'Longest life of':18}{'minutes':>8}{'peak MB':>9}{'own MB':>13}{'files':>17}{'threads':>19}",
            *(memory(name, row) for name, row in results["memory"].items()),
            f"It used {results['cpu_s']} s of processor time at niceness {results['nice']}. "
            f"The load average was {results['load_average']}, and at most {results['most_load']}.",
            *(f"FAULT  {fault}" for fault in results["faults"]),
            "Passed" if results["passed"] else "FAILED",
        ]
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--minutes", type=float, default=30, help="of kills; the last checks take a few more")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--lab", choices=KINDS, default="plain")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a new folder, for the lab and its logs")
    options = parser.parse_args()
    if not 0 < options.minutes <= 24 * 60:
        parser.error("--minutes should be above 0 and at most 1440")
    if options.keep and options.keep.exists():
        parser.error(f"{options.keep} exists already. Give --keep a new folder")
    if not find_mosquitto():
        parser.error("Mosquitto is not installed")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tempfile.TemporaryDirectory() as scratch, Lab(options.keep or Path(scratch), options.lab) as lab:
            results = Soak(lab, options.seed).run(options.minutes)
    except KeyboardInterrupt:
        print("Stopped, with no verdict.", file=sys.stderr)
        return 1
    print(json.dumps(results) if options.json else _in_words(results))
    return 0 if results["passed"] else 1


if __name__ == "__main__":
    sys.exit(main())
