import threading
from contextlib import closing

import paho.mqtt.client as paho
import pytest

from firmware._jmri.layout import Layout
from firmware._load import load_board
from railway._errors import BadInput
from tests.support.processes import Broker
from tests.support.railway import edit
from wiu._scanner import Scanner

JMRI = """
[jmri]
broker = "mqtt://127.0.0.1:1883"
heartbeat = "beat"
"""
DEVICES = {"wiu-1": ["2U", "SF3"], "wiu-2": ["4U", "W4", "5U", "5US", "W5"]}


def jmri_board(lab, wiu, *changes):
    edit(path := lab / f"boards/{wiu}.toml", '"virtual"', '"jmri"')
    devices = "".join(f'[[jmri.device]]\nid = "{name}"\ntopic = "track/{name}"\n' for name in DEVICES[wiu])
    path.write_text(path.read_text() + JMRI + devices)
    for old, new in changes:
        edit(path, old, new)
    return path


class Followed:
    def __init__(self, path):
        board = load_board(path)
        self.layout = Layout(board.file.jmri, board.territory)
        self.scanner, self.now_s = Scanner(board.plan.wiring, board.plan.timing), 0.0

    def say(self, topic, text, retained=False):
        self.layout.hear(topic, text.encode(), self.now_s, retained=retained)

    def after(self, seconds, beating=("beat",)):
        for _ in range(round(seconds / 0.05)):
            self.now_s += 0.05
            for topic in beating:
                self.say(topic, "ACTIVE")
            alive = self.layout.alive(self.now_s)
            self.scanner.scan(self.layout.levels(self.now_s) if alive else {}, self.now_s)
        return self.scanner.states


@pytest.mark.covers("WS-02")
@pytest.mark.parametrize(
    ("device", "said"),
    [
        (
            "2U",
            {
                "Clear; Lit; Unheld": "clear",
                "Advance Approach; Lit; Unheld": "advance_approach",
                "approach": "approach",
                "Stop and Proceed; Lit; Unheld": "stop",
                "Clear; Lit; Held": "stop",
                "Clear; Unlit; Unheld": "dark",
                "Clear; Lit": "failed",
                "null; Lit; Unheld": "failed",
                "Approach Medium; Lit; Unheld": "failed",
                "Clear" + " " * 300: "failed",
                "": "failed",
            },
        ),
        ("SF3", {"INACTIVE": "clear", "ACTIVE": "tripped", "UNKNOWN": "tripped", "\0": "tripped"}),
        ("W4", {"CLOSED": "normal", "THROWN": "reverse", "INCONSISTENT": "unknown", "ACTIVE": "unknown"}),
    ],
)
def test_each_payload_has_one_meaning_and_any_other_is_restrictive(lab, device, said):
    followed = Followed(jmri_board(lab, "wiu-2" if device == "W4" else "wiu-1"))
    assert (
        followed.after(2)[device] == load_board(lab / "boards/wiu-1.toml").territory.devices[device].states[0]
    )
    for payload, state in said.items():
        followed.say(f"track/{device}", next(iter(said)))
        followed.after(2)
        followed.say(f"track/{device}", payload)
        assert followed.after(2)[device] == state, payload


@pytest.mark.covers("WS-02", "fault-12")
@pytest.mark.parametrize("will", ["track/state", "track/$state", "/trains/track/$state"])
def test_a_retained_state_counts_only_while_a_live_heartbeat_is_heard(lab, will):
    followed = Followed(jmri_board(lab, "wiu-1"))
    for topic, text in (("track/SF3", "INACTIVE"), ("beat", "ACTIVE"), (will, "OFFLINE")):
        followed.say(topic, text, retained=True)
    assert followed.after(3, beating=())["SF3"] == "tripped"
    assert followed.after(2)["SF3"] == followed.after(4.9, beating=())["SF3"] == "clear"
    assert followed.after(0.2, beating=())["SF3"] == "tripped"
    assert followed.after(2)["SF3"] == "clear"
    followed.say(will, "OFFLINE")
    assert followed.after(0.05, beating=())["SF3"] == "tripped"
    followed.layout.forget()
    assert followed.after(3)["SF3"] == "tripped"


def test_a_device_may_have_its_own_words_and_its_own_heartbeat(lab):
    followed = Followed(
        jmri_board(
            lab,
            "wiu-1",
            ('"track/SF3"', '"track/SF3"\nstates.clear = "ACTIVE"\nheartbeat = "node"'),
            ('"track/2U"', '"track/2U"\nstates.approach = ["Approach Medium"]'),
            ('"beat"', '"beat"\ntrust_retained = false'),
        )
    )
    followed.say("track/2U", "Clear; Lit; Unheld", retained=True)
    followed.say("track/SF3", "INACTIVE")
    assert followed.after(2, ["beat", "node"]) == {"2U": "failed", "SF3": "tripped"}
    followed.say("track/2U", "Approach Medium; Lit; Unheld")
    followed.say("track/SF3", "ACTIVE")
    assert followed.after(2, ["beat", "node"]) == {"2U": "approach", "SF3": "clear"}
    assert followed.after(6) == {"2U": "approach", "SF3": "tripped"}
    followed.say("track/state", "OFFLINE")
    assert followed.after(2)["2U"] == "failed"


@pytest.mark.covers("WS-02")
@pytest.mark.parametrize(("beating", "signal"), [(["beat"], "clear"), (["node"], "failed")])
def test_unless_old_states_are_trusted_a_reporter_that_fell_silent_must_speak_again(lab, beating, signal):
    changes = ('"track/SF3"', '"track/SF3"\nheartbeat = "node"'), ('"beat"', '"beat"\ntrust_retained = false')
    followed, both = Followed(jmri_board(lab, "wiu-1", *changes)), ["beat", "node"]
    followed.say("track/2U", "Clear")
    followed.say("track/SF3", "INACTIVE")
    assert followed.after(2, both) == {"2U": "clear", "SF3": "clear"}
    followed.after(6, beating)
    assert followed.after(3, both) == {"2U": signal, "SF3": "tripped"}
    followed.say("track/SF3", "INACTIVE")
    assert followed.after(2, both)["SF3"] == "clear"


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('heartbeat = "beat"', "", 'key "jmri.heartbeat": is missing'),
        ('"beat"', '"track/state"', "last will"),
        ("track/2U", "track/#", 'jmri.device "2U": key "topic".*wildcard'),
        ('broker = "mqtt://127.0.0.1:1883"', 'broker = "serial:///dev/ttyS0"', "JMRI's broker"),
        ('"track/SF3"', '"track/SF3"\nstates.clear = "UNKNOWN"', "always restrictive"),
        ('"track/SF3"', '"track/SF3"\nstates.claer = "ACTIVE"', 'Did you mean "clear"'),
        ('[[jmri.device]]\nid = "SF3"\ntopic = "track/SF3"', "", r"SF3.*\[\[jmri.device\]\]"),
    ],
)
def test_a_wrong_table_is_refused(lab, old, new, said):
    with pytest.raises(BadInput, match=said):
        load_board(jmri_board(lab, "wiu-1", (old, new)))


def test_the_brokers_password_is_never_shown(lab):
    path = jmri_board(lab, "wiu-1", ('broker = "mqtt://', 'broker = "mqtt://me:hunter2@'))
    assert load_board(path).file.as_understood()["jmri"]["broker"] == "mqtt://me:***@127.0.0.1:1883"


class Jmri:
    """Retains what it publishes, as JMRI does."""

    def __init__(self, port):
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        self.stopped = threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()

    def say(self, topic, text):
        self.client.publish(topic, text, qos=2, retain=True).wait_for_publish(30)

    def _beat(self):
        while not self.stopped.wait(0.2):
            self.client.publish("beat", "ACTIVE", retain=True)

    def close(self):
        self.stopped.set()
        self.client.disconnect()
        self.client.loop_stop()


@pytest.mark.covers("WS-02", "fault-11")
def test_a_running_wiu_follows_a_layout_and_its_broker(lab, processes, tmp_path):
    broker = Broker("mosquitto", processes, tmp_path).start()
    path = jmri_board(lab, "wiu-1", ('broker = "mqtt://127.0.0.1:1883"', f'broker = "{broker.url}"'))
    with closing(Jmri(broker.port)) as jmri:
        jmri.say("track/2U", "Clear; Lit; Unheld")
        wiu = processes.ptc("run", path, "--link", broker.url)
        wiu.wait_for("2U is clear")
        jmri.say("track/2U", "Approach; Lit; Unheld")
        wiu.wait_for("2U is approach")
    broker.process.kill()
    wiu.wait_for("2U is failed")
    with closing(Jmri(broker.start().port)) as jmri:
        jmri.say("track/SF3", "INACTIVE")
        wiu.wait_for("SF3 is clear")
    assert wiu.stop() == 0
