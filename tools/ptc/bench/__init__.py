"""Bench tests of boards: set a relay, and expect a beacon or a brake. See docs/bench.md."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ptc.bench._bench import Bench

__all__ = ["Bench"]


def __getattr__(name: str) -> Any:
    """Imports late, because pytest loads this package for every project on the machine."""
    if name not in __all__:
        raise AttributeError(name)
    from ptc.bench._bench import Bench

    return Bench


def __dir__() -> list[str]:
    return __all__
