"""What the channels are told of one office: whether it is in step, and this train's directives. Pure."""

import math

from loco_client._orders import Contact, Orders, Step
from radio._dispatch.ledger import GRACE_S, Ledger
from radio._dispatch.messages import Issued
from railway._directives import Bulletin


class Tidings:
    """An office that is not `required` is done without until it first answers."""

    def __init__(
        self, office: str, tracks: tuple[str, ...], ledger: Ledger, train: str, *, required: bool
    ) -> None:
        self._office, self._tracks, self._ledger = office, tracks, ledger
        self._train, self._required = train, required
        self._first_heard_s = math.inf
        self._has_been_in_step = False
        self._contact: Contact | None = None
        self._changes = 0  # of the ledger, as the channels last heard of it

    @property
    def expected(self) -> bool:
        return self._required or self._first_heard_s < math.inf

    def heard(self, now_s: float) -> None:
        self._first_heard_s = min(self._first_heard_s, now_s)

    def step(self, now_s: float) -> Step:
        if self._ledger.in_step(now_s):
            self._has_been_in_step = True
            return Step.IN_STEP
        if self._required and not self._has_been_in_step:
            return Step.AWAITED
        return Step.LOST if self._has_been_in_step or now_s > self._first_heard_s + GRACE_S else Step.ABSENT

    def collect(self, now_s: float, *, can_load: bool) -> list[Contact | Orders]:
        """Only what has changed. `can_load` says that downloaded track data could be put to use."""
        ledger, step, news = self._ledger, self.step(now_s), list[Contact | Orders]()
        trouble = "" if step is Step.ABSENT else ledger.trouble(now_s) or ""
        contact = Contact(self._office, step, self._tracks, trouble, bool(ledger.downloaded and can_load))
        if contact != self._contact:
            self._contact = contact
            news.append(contact)
        if ledger.changes != self._changes:
            self._changes = ledger.changes
            news.append(self._orders())
        return news

    def _orders(self) -> Orders:
        issued = (
            Issued(held.id, held.revision, held.limits.crc(held.directive), held.directive.as_stated())
            for held in self._ledger.held.values()
            # An authority must be this train's, and a violation another's.
            if isinstance(held.directive, Bulletin) != (getattr(held.directive, "train", None) == self._train)
        )
        return Orders(self._office, tuple(issued), tuple(held.id for held in self._ledger.unacknowledged()))
