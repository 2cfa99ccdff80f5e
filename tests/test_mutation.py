"""The mutation runner, on a rule and a test of its own."""

import subprocess
import sys

import pytest

from tests.support.railway import ROOT

RULE = """
STALE_S = 12


def is_fresh(age_s):
    return age_s < STALE_S
"""
TEST = """
from rule import is_fresh


def test_it():
    assert is_fresh(11.5) and not is_fresh(12.5)
"""
PART = 'files = ["rule.py"]\ntests = ["test_rule.py"]\n[[survivor]]\nwhy = ""\nmutants = ["gone"]\n'


@pytest.mark.covers("mutation")
@pytest.mark.skipif(sys.platform != "linux", reason="the runner needs Linux")
def test_a_weak_test_kills_the_constants_mutants_and_lets_the_boundarys_survive(tmp_path):
    for name, text in {"rule.py": RULE, "test_rule.py": TEST, "part.toml": PART}.items():
        (tmp_path / name).write_text(text)
    command = [sys.executable, ROOT / "tools/mutation/run.py", "part.toml"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    survivor, outdated, summary = result.stdout.splitlines()
    assert survivor.endswith("is_fresh: age_s < STALE_S => age_s <= STALE_S")
    assert outdated == "listed, but killed or gone: gone"
    assert summary.startswith("part: 3 of 4 killed (75.0%), 0 of them on import")
    assert (result.returncode, (tmp_path / "rule.py").read_text()) == (1, RULE)
