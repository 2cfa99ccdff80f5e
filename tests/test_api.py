import re
from importlib import import_module

import pytest

from tests.support.railway import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.covers("api")
def test_the_public_names_are_those_that_the_manual_lists():
    rows = re.findall(r"^\| `([a-z_.]+)` \| (`.+?`) \|", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert len(rows) == 3
    for package, names in rows:
        module = import_module(package)
        assert set(re.findall(r"\w+", names)) == set(module.__all__)
        assert all(hasattr(module, name) for name in module.__all__)


@pytest.mark.covers("api")
def test_each_hazard_names_tests_that_exist():
    hazards = re.findall(r"^\| .* \| (`.*`) \|$", (ROOT / "docs/safety.md").read_text(), re.MULTILINE)
    assert len(hazards) > 20
    assert [
        path for row in hazards for path in row.strip("`").split("`, `") if not (ROOT / path).exists()
    ] == []


@pytest.mark.covers("api")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_in_the_manual_leads_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "", page.read_text())
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], name
