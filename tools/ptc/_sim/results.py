"""What a run produced."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from loco_client._run_log import RunLog


@dataclass(frozen=True, slots=True)
class Sample:
    """The true position of the head end."""

    t_s: int
    track: str
    mp: float
    speed_mph: float


@dataclass(frozen=True, slots=True)
class TrainEvent:
    t_s: float
    kind: str
    mp: float
    reason: str


@dataclass
class TrainRecord:
    log: RunLog
    trace: list[Sample] = field(default_factory=list)
    events: list[TrainEvent] = field(default_factory=list)
    beacons_verified: int = 0
    rejections: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True, slots=True)
class Entry:
    """Something that the interlocking was asked, or did."""

    t_s: float
    kind: str
    text: str

    def __str__(self) -> str:
        return f"{self.kind.replace('_', ' ')} {self.text}"


@dataclass(frozen=True, slots=True)
class Check:
    train: str  # or the device, or the interlocking
    expected: str
    found: str
    held: bool


@dataclass(frozen=True, slots=True)
class Violation:
    t_s: float
    train: str
    what: str


@dataclass(frozen=True)
class Results:
    simulated_s: float
    trains: dict[str, TrainRecord]
    checks: list[Check]
    violations: list[Violation]
    interlocking: list[Entry] = field(default_factory=list)
    devices: dict[str, list[tuple[int, str]]] = field(default_factory=dict)  # each true state, and from when

    @property
    def passed(self) -> bool:
        return not self.violations and all(check.held for check in self.checks)

    def as_json(self) -> dict[str, Any]:
        trains = {
            name: {
                "trace": [asdict(sample) for sample in record.trace],
                "events": [asdict(event) for event in record.events],
                "beacons_verified": record.beacons_verified,
                "rejections": dict(record.rejections),
            }
            for name, record in self.trains.items()
        }
        return {
            "passed": self.passed,
            "simulated_s": self.simulated_s,
            "checks": [asdict(check) for check in self.checks],
            "violations": [asdict(violation) for violation in self.violations],
            "trains": trains,
            "interlocking": [asdict(entry) for entry in self.interlocking],
        }
