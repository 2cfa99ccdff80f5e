"""Spoils the deciding code one small change at a time, and checks that the tests notice.

python tools/mutation/run.py                      # every part
python tools/mutation/run.py voting --survivors   # only what no test killed last time
"""

import argparse
import gc
import json
import os
import sys
import tempfile
import tomllib
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_PARTS = Path(__file__).parent / "parts"
_MEMORY = Path(".mutation")
_LEAST_KILLED = 0.9


def _judge(part: Path, options: argparse.Namespace) -> bool:
    from _trials import ON_IMPORT, Trials, measure_baseline

    plan = tomllib.loads(part.read_text(encoding="utf-8"))
    explained = {name for entry in plan.get("survivor", ()) for name in entry["mutants"]}
    memory = _MEMORY / f"{part.stem}.json"
    began_s = sum(os.times()[:4])

    baseline = measure_baseline([Path(file) for file in plan["files"]], plan["tests"])
    for library in baseline.libraries:  # once here, and not in each fork
        with suppress(Exception):
            import_module(library)
    gc.freeze()
    trials = Trials(baseline, json.loads(memory.read_text()) if memory.exists() else {}, options.seconds)
    chosen = [mutant for mutant in baseline.mutants if options.only in mutant.name]
    settled = explained | set(trials.killers) if options.survivors else set()
    trials.judge([mutant for mutant in chosen if mutant.name not in settled])
    trials.check_killers(chosen)
    memory.write_text(json.dumps(trials.killers, indent=0))

    alive = {mutant.name: mutant for mutant in chosen if mutant.name not in trials.killers}
    unexplained = [mutant for name, mutant in alive.items() if name not in explained]
    outdated = sorted(name for name in explained - set(alive) if options.only in name)
    for mutant in unexplained:
        fate = "survived" if baseline.tests_of(mutant) else "unreached"
        print(f"{fate} at line {mutant.node.lineno}: {mutant.name}")
    for name in outdated:
        print(f"listed, but killed or gone: {name}")
    killed = len(chosen) - len(alive)
    on_import = sum(trials.killers.get(mutant.name) == ON_IMPORT for mutant in chosen)
    print(
        f"{part.stem}: {killed} of {len(chosen)} killed ({killed / max(len(chosen), 1):.1%}), "
        f"{on_import} of them on import; "
        f"{len(alive) - len(unexplained)} explained, {len(unexplained)} not; "
        f"{len(baseline.cpu_s)} tests of {sum(baseline.cpu_s.values()):.0f} s; "
        f"{sum(os.times()[:4]) - began_s:.0f} s of processor time"
    )
    return bool(chosen) and killed >= _LEAST_KILLED * len(chosen) and not unexplained and not outdated


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"names in {_PARTS}, or files of that form")
    parser.add_argument("--only", default="", metavar="TEXT", help="only mutants with this in their name")
    parser.add_argument("--survivors", action="store_true", help="skip those explained, or killed before")
    parser.add_argument("--seconds", type=float, default=10, help="of tests, after which a mutant survives")
    options = parser.parse_args()
    parts = [Path(part) if part.endswith(".toml") else _PARTS / f"{part}.toml" for part in options.parts]
    if missing := [part for part in parts if not part.is_file()]:
        parser.error(f"there is no part {missing[0]}")

    _MEMORY.mkdir(exist_ok=True)
    sys.path.insert(0, str(Path.cwd()))
    sys.dont_write_bytecode, sys.pycache_prefix = False, str((_MEMORY / "bytecode").resolve())
    from _trials import Broken
    from hypothesis import Phase, settings

    settings.register_profile("unshrunk", phases=[Phase.explicit, Phase.generate])
    settings.load_profile("unshrunk")
    with tempfile.TemporaryDirectory() as tempfile.tempdir:
        try:
            verdicts = [_judge(part, options) for part in parts or sorted(_PARTS.glob("*.toml"))]
        except Broken as error:
            parser.exit(2, f"error: {error}\n")
    return not all(verdicts)


if __name__ == "__main__":
    sys.exit(main())
