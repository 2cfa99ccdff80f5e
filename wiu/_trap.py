"""A dead section, which is held occupied until a train has passed both its flanks (236.54). Pure."""

from collections.abc import Iterable, Mapping, Sequence

from railway._states import Occupancy, State

# Each trap that is set, and the flanks that have been entered since.
Traps = tuple[tuple[str, frozenset[str]], ...]


def all_set(names: Iterable[str]) -> Traps:
    return tuple((name, frozenset()) for name in names)


def follow_traps(
    traps: Traps,
    flanks_of: Mapping[str, Sequence[str]],
    before: Mapping[str, State],
    seen: Mapping[str, State],
) -> Traps:
    passed, after = dict(traps), []
    for name, flanks in flanks_of.items():
        occupied = [flank for flank in flanks if seen[flank] is Occupancy.OCCUPIED]
        entered = [flank for flank in occupied if before[flank] is Occupancy.CLEAR]
        if occupied:
            # Both at one moment is a fault, and no train's passage.
            after.append((name, passed.get(name, frozenset()).union(entered if len(entered) == 1 else ())))
        elif name in passed and passed[name] != set(flanks):
            after.append((name, passed[name]))
    return tuple(after)
