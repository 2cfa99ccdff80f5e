"""Whether memory, open files and threads stay flat. A kill resets them, so each life is judged alone."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median_low
from typing import Any, NamedTuple

SHORTEST_LIFE_S = 300.0
MOST_GROWTH = {"mb": 1.0, "files": 1, "threads": 1}  # a pool may take on one more worker
_WARM_UP, _WINDOW = 1 / 3, 1 / 10  # shares of a life


class Sample(NamedTuple):
    at_s: float
    resident_mb: float
    mb: float  # its own, without mapped files, whose pages the system may drop and so hide a leak
    files: int
    threads: int


def sample(pid: int, now_s: float) -> Sample:
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())

    def megabytes(*fields: str) -> float:
        return round(sum(int(status[field].split()[0]) for field in fields) * 1024 / 1e6, 2)

    files = len(list(Path(f"/proc/{pid}/fd").iterdir()))
    return Sample(now_s, megabytes("VmRSS"), megabytes("RssAnon", "VmSwap"), files, int(status["Threads"]))


def _length_s(life: Sequence[Sample]) -> float:
    return life[-1].at_s - life[0].at_s


def trend(life: Sequence[Sample]) -> dict[str, tuple[float, float]]:
    """Each gauge just after warming up and at the end, as medians, so that a passing peak does not count."""
    if _length_s(life) < SHORTEST_LIFE_S:
        return {}
    warm, window = int(len(life) * _WARM_UP), max(int(len(life) * _WINDOW), 1)
    early, late = life[warm : warm + window], life[-window:]
    return {
        gauge: (median_low(getattr(s, gauge) for s in early), median_low(getattr(s, gauge) for s in late))
        for gauge in MOST_GROWTH
    }


class Gauges:
    def __init__(self) -> None:
        self.lives: dict[str, dict[int, list[Sample]]] = defaultdict(lambda: defaultdict(list))

    def read(self, pids: Mapping[str, int], now_s: float) -> None:
        for name, pid in pids.items():
            with suppress(OSError, KeyError):  # it has just ended
                taken = sample(pid, now_s)
                self.lives[name][pid].append(taken)

    def faults(self) -> Iterator[str]:
        for name, lives in self.lives.items():
            for life in lives.values():
                for gauge, (early, late) in trend(life).items():
                    if late - early > MOST_GROWTH[gauge]:
                        yield f"{name} grew from {early:g} to {late:g} {gauge}"

    def table(self) -> dict[str, dict[str, Any]]:
        rows = {}
        for name, lives in sorted(self.lives.items()):
            longest = max(lives.values(), key=_length_s)
            peak_mb = max(each.resident_mb for life in lives.values() for each in life)
            rows[name] = {"life_min": round(_length_s(longest) / 60, 1), "peak_mb": peak_mb, **trend(longest)}
        return rows
