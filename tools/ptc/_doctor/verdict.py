"""The result of one check."""

from dataclasses import dataclass
from enum import StrEnum


class Health(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class Verdict:
    subject: str
    status: Health
    detail: str
    fix: str | None = None


def ok(subject: str, detail: str) -> Verdict:
    return Verdict(subject, Health.OK, detail)


def warning(subject: str, detail: str, fix: str) -> Verdict:
    return Verdict(subject, Health.WARNING, detail, fix)


def failed(subject: str, detail: str, fix: str) -> Verdict:
    return Verdict(subject, Health.FAILED, detail, fix)


def refused(subject: str, error: Exception | str) -> Verdict:
    """From an error, whose first sentence is the trouble and whose rest is the remedy."""
    detail, _, fix = str(error).partition(". ")
    return failed(subject, detail, fix)
