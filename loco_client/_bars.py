"""Places that a train may enter only on the crew's word: work zones, joint limits, a stop short."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from loco_client._crew import Prompt
from loco_client._panel import Offer, Question
from loco_client._placing import Reach
from loco_client._restriction import Restriction
from loco_client._situation import Situation
from railway._units import MILE

ASKED_FROM_M = 3 * MILE


@dataclass(slots=True)
class _Bar:
    answer_by_s: float | None  # if it began around the moving train, which is asked before it is braked
    confirmed: bool = False
    moving: bool = False

    def confirm(self) -> None:
        self.confirmed, self.answer_by_s = True, None


class Bars:
    """A confirmation serves one movement: it is forgotten in the first cycle that does not meet its bar."""

    def __init__(self, answer_s: float) -> None:
        self.demand: str | None = None  # a question has gone unanswered
        self._answer_s = answer_s
        self._bars: dict[str, _Bar] = {}
        self._earlier: dict[str, _Bar] = {}
        self._questions: list[tuple[float, Question]] = []

    def begin_cycle(self) -> None:
        self._earlier, self._bars, self._questions, self.demand = self._bars, {}, [], None

    def meet(
        self,
        now: Situation,
        subject: str,
        reach: Reach,
        reason: str,
        question: str,
        *,
        again_after_a_stop: bool = False,
        otherwise_mps: float = 0.0,
        key: str = "Confirm",
    ) -> list[Restriction]:
        """What binds the train until the crew confirms: a stop, or else `otherwise_mps`."""
        (from_m, to_m), now_s = reach, now.wayside.now_s
        if to_m <= -now.uncertainty_m:
            return []
        inside = from_m < 0
        bar = self._bars.get(subject) or self._earlier.get(subject)
        if bar is None:
            bar = _Bar(now_s + self._answer_s if inside and not otherwise_mps else None)
        self._bars[subject] = bar
        if now.standing:
            bar.answer_by_s = None
            bar.confirmed &= not (again_after_a_stop and inside and bar.moving)
        bar.moving = not now.standing
        if bar.confirmed:
            return []
        left_s = None if bar.answer_by_s is None else max(round(bar.answer_by_s - now_s), 0)
        if from_m < ASKED_FROM_M:
            answer = Offer(key, partial(_Bar.confirm, bar), subject)
            self._questions.append((from_m, Question(Prompt(question, None, left_s), (answer,))))
        if left_s == 0:
            self.demand = f"no answer: {reason}"
        return [Restriction(from_m, to_m, otherwise_mps, reason)] if left_s is None else []

    def questions(self) -> Iterator[tuple[float, Question]]:
        """Each with its distance."""
        return iter(self._questions)
