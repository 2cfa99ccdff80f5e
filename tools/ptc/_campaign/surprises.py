"""Tells the penalty that no driver could have avoided, since its cause had only just appeared."""

from collections.abc import Iterator

from ptc._campaign.trial import Tables, Trial
from railway._states import Aspect

_SURPRISES_FOR_S = 60.0
_AUTHORITY = ("authority", "no warrant")
_ROUTE = ("authority", "truncat", "signal")
_HARMLESS = ("clear", "locked")


def is_surprise(trial: Trial, train: str, at_s: float, reason: str) -> bool:
    return any(
        changed_s > 0 and 0 <= at_s - changed_s <= _SURPRISES_FOR_S and any(w in f"{reason} " for w in words)
        for changed_s, words in _setbacks(trial, train)
    )


def _setbacks(trial: Trial, train: str) -> Iterator[tuple[float, tuple[str, ...]]]:
    """When something turned against this train, and the words by which a penalty would name it."""
    signals = {each["id"]: Aspect.CLEAR for each in trial.territory.get("signal", ())}
    issued = [event for event in trial.events if "warrant" in event or "bulletin" in event]

    def is_ours(event: Tables, key: str) -> bool:
        return key in event and event[key]["train"] == train

    for event in trial.events:
        at_s, device = event["at_s"], event.get("device")
        if is_ours(event, "warrant") and "expires_s" in event:
            yield event["expires_s"], _AUTHORITY
        elif "void" in event and is_ours(issued[event["void"] - 1], "warrant"):
            yield at_s, _AUTHORITY
        elif is_ours(event, "cancel"):
            yield at_s, _ROUTE
        elif "bulletin" in event:
            yield at_s, (f"milepost {event['bulletin']['from_mp']:g} ",)
        elif device in signals:
            before, signals[device] = signals[device], Aspect(event["state"])
            if signals[device].rank < before.rank:
                yield at_s, (f" {device} ",)
        elif device and event["state"] not in _HARMLESS:
            yield at_s, (f" {device} ",)
