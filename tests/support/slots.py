"""Slots for tests that need no radio's profile."""

from radio._tdma import Slot


def tenth(index, period_s=1.0):
    """One of equal slots of 0.1 s. A tenth of each is a guard at either end, and a frame may take half."""
    return Slot(period_s, index * 0.1, guard_s=0.01, late_s=0.03)
