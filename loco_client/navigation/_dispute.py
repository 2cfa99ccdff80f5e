"""For how long GPS has disagreed with the believed position, and when the crew must be asked."""

import math

# How long fixes may disagree: those that ran smoothly onto other rails, and those that jumped or fit none.
_CONTRADICTS_S, _PATIENCE_S = 10.0, 120.0


class Dispute:
    def __init__(self) -> None:
        self.contradicted = False
        self.unfitted_s = 0.0  # for how long no fix has fitted
        self.astray_s = 0.0  # for how long they have fitted other rails better
        self._excused_until_s = -math.inf

    @property
    def out_of_patience(self) -> bool:
        return self.unfitted_s >= _PATIENCE_S

    @property
    def nearly_out_of_patience(self) -> bool:
        """There is just time left for a rival to prove itself, and so be offered to the crew."""
        return self.unfitted_s >= _PATIENCE_S - _CONTRADICTS_S

    def stray(self, span_s: float, at_least_s: float = 0.0) -> None:
        """A negative span is time for which the fixes favoured the believed rails again."""
        self.astray_s = min(max(self.astray_s + span_s, at_least_s), 2 * _CONTRADICTS_S)

    def judge(self, now_s: float) -> None:
        if now_s >= self._excused_until_s and (self.astray_s >= _CONTRADICTS_S or self.out_of_patience):
            self.contradicted = True

    def excuse(self, now_s: float) -> None:
        """The crew has overruled GPS, and is not asked again for a while."""
        self._excused_until_s = now_s + _PATIENCE_S

    def end(self) -> None:
        self.contradicted, self.unfitted_s, self.astray_s = False, 0.0, 0.0
