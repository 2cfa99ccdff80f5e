"""The dispatcher's board in a browser, over a lab of real processes."""

import re
import tomllib

import pytest
from playwright.sync_api import expect

from tests.support.browser import DESKTOP, browser, open_page  # noqa: F401
from tests.support.processes import wait_until
from tests.support.railway import edit

MARKUP = '<img src=x onerror="document.title=1"><b>soft</b> spot'


@pytest.fixture
def start(lab, processes, open_page):  # noqa: F811
    """Starts the lab with these boards and the office, and signs in."""

    def started(*boards):
        edit(lab / "boards/office.toml", "port = 8090", "port = 0")
        others = {path.stem for path in lab.glob("boards/*.toml")} - {"office", *boards}
        running = processes.ptc("lab", lab, "--port", 0, "--json", *(f"--without={name}" for name in others))
        (addresses,) = wait_until(lambda: running.events, lambda: running.output)
        login = tomllib.loads((lab / "keys/office.first-login").read_text())
        page = open_page(addresses["offices"]["office"], DESKTOP)
        page.get_by_label("Name", exact=True).fill(login["user"])
        page.get_by_label("Password", exact=True).fill(login["password"])
        page.get_by_role("button", name="Sign in").click()
        expect(page.locator("#diagram")).to_be_visible()
        return running, page

    return started


def fill(page, kind, **values):
    page.select_option("#kind", kind)
    page.get_by_role("button", name="Clear").click()
    for key, value in values.items():
        box = page.locator(f"#issue [name={key}]")
        box.select_option(value) if box.evaluate("box => box.tagName") == "SELECT" else box.fill(str(value))


def confirm(page, verb):
    page.locator("dialog").get_by_role("button", name=verb).click()
    expect(page.locator("dialog")).to_have_count(0)


def issue(page, kind, **values):
    fill(page, kind, **values)
    page.click("#send")
    confirm(page, "Issue")


@pytest.mark.covers("OF-01", "OF-07")
def test_a_dispatcher_works_the_board(start):
    running, page = start("wiu-1")
    directives, verdict = page.locator("#list"), page.locator("#verdict")
    expect(page.locator("[data-device='2U']")).to_have_attribute("data-state", "clear")
    expect(page.locator("[data-device='4U']")).to_have_attribute("data-state", "silent")

    issue(page, "worker", employee="Ortiz", track="branch", from_mp=22, to_mp="23,5")
    fill(page, "warrant", train="Z1", track="branch", from_mp=20, to_mp=24)
    expect(verdict).to_contain_text("Conflict: Ortiz holds MP 22 to 23.5")
    expect(page.locator("#send")).to_be_disabled()
    directives.get_by_role("button", name="Release").click()
    confirm(page, "Release")
    expect(verdict).to_contain_text("No conflict")

    page.select_option("#zone", "America/Denver")
    page.click("#conditions summary")
    page.fill("[name=expires]", "2040-11-04T01:30")
    expect(verdict).to_contain_text("comes twice in America/Denver")
    page.fill("[name=expires]", "2040-07-04T14:30")
    page.click("#send")
    confirm(page, "Issue")
    expect(directives).to_contain_text("until 2040-07-04 14:30 MDT")
    page.select_option("#zone", "UTC")
    expect(directives).to_contain_text("until 2040-07-04 20:30 UTC")

    issue(page, "crossing", crossing="Mill Road", malfunction="false_activation", text=MARKUP)
    expect(directives).to_contain_text(MARKUP)
    page.get_by_role("tab", name="Audit log").click()
    expect(directives).to_contain_text("take subdivision")
    expect(directives).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
    expect(page.locator("#alerts")).to_contain_text("WIU wiu-2 is silent.")

    running.stop()
    expect(page.locator("#lost")).to_contain_text("NOT LIVE")


@pytest.mark.covers("OF-01", "OF-08", "OB-23")
def test_a_warrant_issued_on_the_board_is_enforced_in_the_cab(start, lab, open_page):  # noqa: F811
    _, board = start("switcher")
    cab = open_page(tomllib.loads((lab / "keys/switcher.cab").read_text())["url"], DESKTOP)
    expect(cab.locator("#cab")).to_contain_text("no warrant for track branch", ignore_case=True)
    expect(board.locator("[data-train=switcher]")).to_be_visible()

    # The warrant's form always has a track, which must not become the start of a range for the notice.
    board.select_option("#kind", "notice")
    board.fill("#issue [name=text]", MARKUP)
    expect(board.locator("#verdict")).to_contain_text("No conflict")
    board.click("#send")
    confirm(board, "Issue")
    for page in (board.locator("#list"), cab.locator("#messages")):
        expect(page).to_contain_text(MARKUP)
    assert board.locator("img").count() == cab.locator("img").count() == 0

    issue(board, "warrant", train="switcher", track="branch", from_mp=20.5, to_mp=21.1)
    expect(board.locator("tr", has_text="switcher: proceed")).to_contain_text("delivered")
    expect(cab.locator("#cab")).to_contain_text("end of authority at milepost 21.1", ignore_case=True)
    cab.locator("[name=throttle]").fill("8")
    expect(cab.locator("#headline")).to_contain_text("penalty", ignore_case=True)
    expect(cab.locator("#subject")).to_contain_text("end of authority at milepost 21.1", ignore_case=True)
    expect(cab.locator("#speed")).to_have_text("0")
    assert 21.0 < float(re.search(r"[\d.]+", cab.inner_text("#milepost"))[0]) <= 21.1
    expect(board.locator("#alerts")).to_contain_text("end of authority")
