"""The cab display in a real browser, in front of the real services."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.support.browser import CAB, DESKTOP, PHONE, browser, open_page  # noqa: F401
from tests.support.cab import commuter, do, willow
from tests.support.railway import mesa, show, train, write_scenario
from tests.support.watch import Watch

# ruff: noqa: F811 (the fixtures are imported)

MARKUP = "<img src=x><b>&amp;"

# Keeps all that the banner says and each note that is sounded, since a busy test could miss them.
LISTEN = """() => {
  window.banners = [];
  window.notes = [];
  const banner = document.getElementById("banner");
  new MutationObserver(() => banners.push(banner.innerText.replace(/\\s+/g, " ")))
    .observe(banner, { subtree: true, childList: true });
  const start = OscillatorNode.prototype.start;
  OscillatorNode.prototype.start = function (at) { notes.push(this.frequency.value); start.call(this, at); };
}"""

# Each piece of text on show, with its colour, the colour behind it, and whether it is all on the screen.
TEXTS = """() => [...document.querySelectorAll("#cab *")]
  .filter((e) => e.checkVisibility({ visibilityProperty: true }))
  .filter((e) => [...e.childNodes].some((n) => n.nodeType === Node.TEXT_NODE && n.data.trim()))
  .map((e) => {
    const box = e.getBoundingClientRect(), style = getComputedStyle(e);
    let behind = e;
    while (getComputedStyle(behind).backgroundColor.startsWith("rgba")) behind = behind.parentElement;
    return {
      text: e.textContent,
      ink: e instanceof SVGElement ? style.fill : style.color,
      ground: e.matches(".flag")
        ? getComputedStyle(e.previousSibling).fill
        : getComputedStyle(behind).backgroundColor,
      inside: box.left >= -1 && box.right <= innerWidth + 1 && box.bottom + scrollY <= innerHeight + 1,
    };
  })"""

# Draws a line of this length, and gives the share of the chart that it reaches, and the labels.
DRAW_A_LINE = """async (feet) => {
  const { drawTrack } = await import("./track.js");
  const display = { speed_mph: 0, limit_mph: 30, train_ft: 400, curves: [] };
  const grades = [{ from_ft: -400, to_ft: feet, grade_pct: 0, curve_deg: 0 }];
  const track = { to_ft: feet, grades, limits: [], features: [], targets: [] };
  const chart = document.getElementById("track");
  drawTrack(chart, { ...display, track });
  const rail = chart.querySelector(".rail").getBoundingClientRect();
  return [rail.right / chart.getBoundingClientRect().right, chart.textContent];
}"""


def press(page, label):
    page.locator("#keys").get_by_role("button", name=label, exact=True).click()


def luminance(colour):
    parts = [int(part) / 255 for part in re.findall(r"\d+", colour)]
    red, green, blue = (p / 12.92 if p <= 0.04045 else ((p + 0.055) / 1.055) ** 2.4 for p in parts)
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue


def assert_legible(page):
    expect(page.locator("#blank")).to_be_hidden()
    for each in page.evaluate(TEXTS):
        dark, light = sorted(luminance(each[side]) + 0.05 for side in ("ink", "ground"))
        assert light / dark >= 7, each
        assert each["inside"], each


@pytest.mark.covers("OB-49", "OB-04", "E(f)")
def test_a_trip_goes_through_prompts_a_warning_and_a_penalty(tmp_path, processes, open_page):
    start = commuter(3.85, driver="manual", initialized=False)
    scenario = write_scenario(tmp_path, start, duration_s=20_000, tables=willow())
    page = open_page(Watch(processes, "--scenario", scenario).url, DESKTOP)
    prompt = page.locator("#prompt")

    expect(page.locator("#headline")).to_have_text("PENALTY BRAKE")  # held since power-on
    press(page, "Reset")
    expect(page.locator("#headline")).to_have_text("NOT ENFORCING")
    expect(page.locator("#keys button")).to_have_count(8)
    press(page, "Initialize")
    for field, digits in (("Employee number", "42"), ("PIN", "7")):
        page.get_by_label(field).click()
        for digit in digits:
            page.locator("#keypad").get_by_text(digit).click()
    page.get_by_role("button", name="Enter").click()

    expect(prompt).to_contain_text("Confirm the consist")
    page.get_by_label("Length, ft").fill("9")
    expect(page.get_by_role("button", name="Confirm")).to_be_disabled()
    page.get_by_role("button", name="Enter").click()
    expect(prompt).to_contain_text("not 9")
    page.set_viewport_size({"width": CAB[0], "height": CAB[1]})
    assert_legible(page)
    page.get_by_label("Length, ft").fill("555")
    page.get_by_role("button", name="Enter").click()
    expect(prompt).to_contain_text("555 ft")
    press(page, "Confirm")
    press(page, "Start test")
    expect(prompt).to_contain_text("Did both the alarm and the horn sound?")
    press(page, "Yes")
    expect(page.locator("#state")).to_have_text("ACTIVE")
    expect(page.locator("#identity")).to_contain_text("crew 42")

    page.get_by_role("group", name="signal 4U").get_by_text("stop").click()
    expect(page.locator("#headline")).to_contain_text("Stop in")
    expect(page.locator("#track .braking").first).to_be_attached()
    expect(page.locator("#track .warning").first).to_be_attached()
    page.evaluate(LISTEN)
    page.get_by_role("slider", name="Throttle").fill("1")
    expect(page.locator("#headline")).to_have_text("PENALTY BRAKE")
    assert_legible(page)

    banners = page.evaluate("banners")
    counted = [int(n) for text in banners for n in re.findall(r"^WARNING: BRAKING IN (\d+) s", text)]
    assert counted[0] > counted[-1]
    assert {880, 990} <= set(page.evaluate("notes"))  # the warning's tune, and the penalty's
    assert "signal 4U" in banners[-1]
    assert "at stop" not in page.locator("#cab").inner_text()

    page.get_by_role("slider", name="Throttle").fill("0")
    press(page, "Reset")
    expect(page.locator("#headline")).to_contain_text("Stop in")

    for feet, scale in ((900, "0.25 mi ahead"), (7_800, "2 mi ahead"), (26_400, "MP")):
        reach, labels = page.evaluate(DRAW_A_LINE, feet)
        assert 0.65 < reach <= 1
        assert scale in labels


@pytest.mark.covers("OB-49", "OB-48", "236.1029(f)", "E(f)")
def test_a_second_display_shows_the_same_and_both_blank_without_decisions(tmp_path, processes, open_page):
    tables = mesa()
    name = next(each["id"] for each in tables["signal"] if each["facing"] == "up" and each["mp"] > 2)
    start = train(2.0, 0, "manual", id=MARKUP)
    scenario = write_scenario(tmp_path, start, [show(0, name, "stop")], 20_000, tables)
    watch = Watch(processes, "--scenario", scenario, rate=2)
    first, second = open_page(watch.url), open_page(watch.read_only_url, PHONE)

    watch.until(lambda display: display["state"] == "active")
    assert watch.post("advice", watch.advice_token, text=MARKUP, for_s=600).is_success
    for page in (first, second):
        expect(page.locator("#advice")).to_have_text(f"Advice: {MARKUP}")
        expect(page.locator("#identity")).to_contain_text(MARKUP)
        assert page.locator("img, #advice b, #identity b").count() == 0
        assert_legible(page)
    assert watch.token not in first.url

    # One press cuts nothing out, and its question takes the place of the advice.
    press(first, "Log off")
    for page in (first, second):
        expect(page.locator("#prompt")).to_have_text("Log off and cut out?")
        expect(page.locator("#advice")).to_be_hidden()
        expect(page.locator("#state")).to_have_text("ACTIVE")
    for part in ("#speed", "#limit", "#subject", "#keys"):
        expect(second.locator(part)).to_have_text(first.locator(part).text_content())
    expect(second.locator("#mode")).to_have_text("READ-ONLY")
    expect(second.locator("#keys button:enabled")).to_have_count(0)
    expect(second.locator("#simulator")).to_be_hidden()

    # The web server is another process, and goes on answering.
    watch.process.popen.send_signal(signal.SIGSTOP)
    for page in (first, second):
        expect(page.locator("#blank")).to_contain_text("The locomotive is not reporting")
        expect(page.locator("#blank")).to_be_visible()
        expect(page.locator("#speed")).to_be_hidden()
    assert watch.request("POST", "key", watch.token, json={"key": "Yes"}).status_code == 503
    watch.process.popen.send_signal(signal.SIGCONT)
    expect(first.locator("#speed")).to_be_visible()

    watch.process.kill()
    expect(first.locator("#blank")).to_contain_text("The locomotive cannot be reached")
    expect(first.locator("#speed")).to_be_hidden()


@pytest.mark.covers("236.513")
def test_a_downgrade_sounds_its_own_tune_until_it_is_acknowledged(tmp_path, processes, open_page):
    dropped = [do(5, cab_signal="approach")]
    scenario = write_scenario(tmp_path, commuter(8.5), dropped, 20_000, willow())
    page = open_page(Watch(processes, "--scenario", scenario, rate=5).url)
    expect(page.locator("#prompt")).to_have_text("The cab signal has dropped")
    page.evaluate(LISTEN)
    page.locator("#sound").click()
    page.wait_for_function("() => notes.filter((hertz) => hertz === 1320).length >= 3")
    press(page, "Acknowledge")
    expect(page.locator("#prompt")).to_be_hidden()
