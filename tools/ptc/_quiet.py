"""A simulated board complains as a real one would, but here the fault was asked for."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def boards_quiet() -> Iterator[None]:
    """Errors are still logged."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
