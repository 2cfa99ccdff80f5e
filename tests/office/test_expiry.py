"""A bulletin that expires while the office may not lift it."""

import pytest

from office._records import zoned
from railway._directives import Bulletin
from tests.support.sheet import Sheet, stretch


@pytest.mark.covers("OF-04")
def test_it_is_written_to_the_store_once_and_lifted_when_control_is_explicit():
    sheet = Sheet()
    expires = zoned(sheet.read().utc_s + 1)
    id = sheet.issue(Bulletin(kind="speed", speed_mph=25, expires=expires, **stretch(106, 107)))
    sheet.directives.set_control(explicit=False)
    sheet.now_s += 700
    sheet.directives.retire_expired()
    revision = sheet.book.revision
    sheet.directives.retire_expired()
    assert (sheet.book.revision, sheet.book.entries[id].standing) == (revision, "withdrawing")
    sheet.directives.set_control(explicit=True)
    assert not sheet.book.entries
