"""The office's messages on the wire. tests/office has both ends together."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radio._dispatch import messages as m
from radio._dispatch.codec import MOST_BYTES, decode, encode
from radio._dispatch.digests import digest, track_hash
from railway._track_limits import track_limits
from tests.support.office import SALT_FORK, warrant

WARRANT = m.Issued(1, 5, track_limits(warrant(), SALT_FORK).crc(warrant()), warrant().as_stated())


def update(*issued, revision=5, session=7):
    summary = digest((each.id, each.revision) for each in issued)
    beat = m.Heartbeat(session, revision, summary, track_hash(SALT_FORK), True, 60)
    return m.Update(beat, tuple(each.id for each in issued), issued)


def test_version_1_stays_readable_and_small():
    assert WARRANT.crc == 1018563042
    pinned = decode(
        m.Update,
        bytes.fromhex(
            "95ce311280300805d1bb5853f041905c452a9319ee7f04a38d692db6dc99977990114cadc105de42"
            "77a1ad47558fcb5d1aca6b7c03256689e76284b9f21c7e18c1bc30c1b14a4fbccc1b"
        ),
    )
    assert pinned.issued == (WARRANT,)
    assert len(encode(update(WARRANT))) < 100


@given(st.binary(max_size=60), st.sampled_from(list(m.KINDS)))
def test_junk_is_refused(junk, shape):
    with pytest.raises(ValueError):  # noqa: PT011
        decode(shape, encode(update(WARRANT))[:20] + junk)


def test_a_message_that_inflates_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="too long"):
        decode(m.RequestAnswer, encode(m.RequestAnswer(1, True, "a" * MOST_BYTES)))
