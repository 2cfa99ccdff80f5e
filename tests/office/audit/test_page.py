import pytest
from playwright.sync_api import sync_playwright

from office.audit._reports import subscriptions
from office.audit._users import issue_token
from tests.support.audit import Desk
from tests.support.processes import PATIENCE_S, Processes, program

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.mark.covers("TA-17", "TA-24")
def test_a_reviewer_sees_both_sides_gives_a_verdict_and_sets_up_a_report(tmp_path):
    chromium, desk = program("chromium"), Desk(tmp_path, review=True)
    desk.see(1, 1.25, asset="9U", mp=8.95, facing="down", signal_type=MARKUP)
    login = {"username": "ann", "password": issue_token(desk.audit, "ann", reviewer=True)}
    with Processes() as processes, sync_playwright() as playwright:
        server = processes.ptc("audit", "serve", "--port", 0, cwd=tmp_path)
        address = server.wait_for("Review page").split()[-1]
        page = playwright.chromium.launch(executable_path=chromium).new_page(http_credentials=login)
        page.set_default_timeout(PATIENCE_S * 1000)
        page.goto(address)
        page.get_by_role("button", name="9U").click()
        shown = page.locator("article").inner_text()
        assert all(text in shown for text in ("1.25 ± 0.1 m", "facing\tup\tdown", f"absolute\t{MARKUP}"))
        for verdict in ("insufficient", "pass", "fail"):
            page.get_by_role("button", name=verdict, exact=True).click()
            page.get_by_role("heading", name=f"Observation 1: {verdict}").wait_for()
            assert desk.of("9U")["result"] == verdict
        page.get_by_role("button", name="Databases and reports").click()
        page.get_by_label("Name").fill("daily")
        page.get_by_label("Every (hours)").fill("24")
        page.get_by_label("status").check()
        page.get_by_role("button", name="Save report").click()
        page.get_by_role("link", name="daily").wait_for()

        # With nothing to review it opens on the alerts, and it never passes off no audit as a clean one.
        page.reload()
        page.get_by_role("button", name="Alerts", pressed=True).wait_for()
        assert page.locator("#assets button").first.inner_text() == "9U"
        assert page.get_by_text("No territory is being audited").is_hidden()
        page.route("**/api/v1/assets", lambda route: route.fulfill(json={"assets": []}))
        page.reload()
        page.get_by_text("No territory is being audited").wait_for()
    assert subscriptions(desk.audit) == [{"name": "daily", "topics": ["status"], "every_hours": 24}]
