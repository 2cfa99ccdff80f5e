"""The file of `ptc office issue`, which `ptc check` also knows."""

import pytest

from ptc._check import check_file
from ptc._office import issuing
from railway._errors import BadInput
from tests.support.railway import EXAMPLES, edit


@pytest.fixture
def warrant(tmp_path):
    (path := tmp_path / "warrant.toml").write_text((EXAMPLES / "office" / "warrant.toml").read_text())
    return path


def test_check_knows_it_from_a_scenario_and_a_territory(warrant):
    checked = check_file(warrant)
    assert (checked.kind, checked.summary) == ("directive", "warrant")
    assert checked.document.as_understood()["directive"]["to_mp"] == 25


@pytest.mark.parametrize(("version", "said"), [("", "missing"), ("format = 2", "reads format 1")])
def test_it_states_its_version(warrant, version, said):
    edit(warrant, "format = 1", version)
    with pytest.raises(BadInput, match=f'warrant.toml: key "format": .*{said}'):
        issuing.issue(warrant)


def test_the_offices_complaint_names_the_file_or_the_option_that_was_typed(warrant, monkeypatch):
    def refuse(*_, body, **__):
        assert "format" not in body
        raise BadInput('key "to_mp": is off the track.')

    monkeypatch.setattr(issuing, "ask", refuse)
    with pytest.raises(BadInput, match=r'warrant\.toml: key "to_mp": is off'):
        issuing.issue(warrant)
    with pytest.raises(BadInput, match=r"^--to: is off"):
        issuing.warrant("Z1", "main", 1, 99)
