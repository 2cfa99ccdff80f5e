"""One crew's sign-on, from its requests to the offices until it is agreed, refused or overdue. Pure."""

from collections.abc import Mapping
from importlib import metadata

from loco_client._crew import ConsistEntry, SignOn
from radio._dispatch.ledger import Ledger
from radio._dispatch.messages import SignOnAnswer
from railway._consist import Consist

_PATIENCE_S = 30.0


class SigningOn:
    """`ledgers` are those of the offices that must agree."""

    def __init__(self, employee: str, ledgers: Mapping[str, Ledger], now_s: float) -> None:
        self._employee, self._ledgers = employee.strip(), ledgers
        self._until_s = now_s + _PATIENCE_S * max(ledger.pace for ledger in ledgers.values())
        self._numbers: dict[str, int] = {}
        self._answers: dict[str, SignOnAnswer] = {}

    def asked(self, office: str, number: int) -> None:
        self._numbers[office] = number

    def hear(self, office: str, answer: SignOnAnswer) -> None:
        if self._numbers.get(office) == answer.number:
            self._answers[office] = answer

    def refuse(self, office: str, why: str) -> None:
        self._answers[office] = SignOnAnswer(0, why)

    def outcome(self, now_s: float) -> list[SignOn | ConsistEntry]:
        """Empty while it is open. Every office must agree, and its directives be on board (AT-14)."""
        for office, answer in self._answers.items():
            if answer.refusal:
                return [SignOn("", f"{office}: {answer.refusal}")]
        for office, ledger in self._ledgers.items():
            if office not in self._answers or not ledger.in_step(now_s):
                why = f"{office}: {ledger.trouble(now_s) or 'no answer'}. Try again."
                return [] if now_s < self._until_s else [SignOn("", why)]
        consists = [each.consist for each in self._answers.values() if each.consist]
        # The clearance's consist stands whole, so nothing of the last train's is left in it.
        entries = [ConsistEntry(dict.fromkeys(Consist.model_fields) | each) for each in consists[:1]]
        return [SignOn(self._employee), *entries]


def software_version() -> str:
    try:
        return metadata.version("wayside-ptc")
    except metadata.PackageNotFoundError:
        return "unknown"
