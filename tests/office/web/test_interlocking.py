"""The interlocking's API and commands, over real object controllers."""

import json

import pytest
from typer.testing import CliRunner

from ptc._cli.app import app
from radio._dispatch.controls import Mode
from railway._errors import BadInput
from tests.support.dispatching import serving
from tests.support.tower import cedar


@pytest.fixture
def fixed(tmp_path):
    with cedar(tmp_path, "interlocked") as railway:
        yield railway


@pytest.fixture
def moving(tmp_path):
    with cedar(tmp_path, "moving_block") as railway:
        yield railway


def routes(state):
    return {each["id"]: (each["phase"], each["reason"]) for each in state["routes"]}


def stretch(track, from_mp, to_mp):
    return {"track": track, "from_mp": from_mp, "to_mp": to_mp}


def alerts(railway):
    return [each["text"] for each in railway.call("GET", "/alerts").json()]


def test_a_route_is_followed_from_lining_to_the_end_of_time_locking(fixed):
    fixed.put("Z1", "main", 4, "up")
    assert routes(fixed.ask("route", signal="5U", to="7US")) == {"5U to 7US": ("lining", "W5 is not reverse")}
    fixed.wait(15)
    (route,) = fixed.state["routes"]
    assert (route["phase"], fixed.field.states["5U"]) == ("cleared", "approach")
    assert route["limits"] == [stretch("main", 4.95, 5), stretch("siding", 5, 6.9)]
    assert fixed.state["traffic"]["siding-5.1T"] == "up"
    refusal = fixed.call("POST", "/interlocking/throw", {"device": "W5", "state": "normal"})
    assert (refusal.status_code, refusal.json()["detail"]) == (409, "switch W5 is locked by route 5U to 7US.")

    assert routes(fixed.ask("route", signal="7D", to="5DS"))["7D to 5DS"] == ("waiting", "route 5U to 7US")
    left_s = fixed.ask("cancel", signal="5U")["routes"][0]["left_s"]
    assert left_s > 120
    fixed.wait(left_s - 3)
    assert routes(fixed.state)["5U to 7US"] == ("cancelled", "time locking")
    assert fixed.state["routes"][0]["left_s"] in (3, 4)
    fixed.wait(5)
    assert list(routes(fixed.state)) == ["7D to 5DS"]
    done = [(each["who"], each["action"]) for each in fixed.call("GET", "/log?limit=1000").json()]
    assert done.count(("dispatcher", "route")) == 2


@pytest.mark.covers("MB-22", "MB-38")
def test_the_dispatcher_learns_of_a_failed_throw_a_local_mode_and_a_silent_controller(moving):
    def controllers():
        return {
            each["id"]: (each["silent"], each["mode"], each["failed"]) for each in moving.state["controllers"]
        }

    moving.wait(70)  # only heartbeats keep them heard
    assert controllers() == {"east": (False, "office", []), "west": (False, "office", [])}
    moving.do(moving.field.obstruct, "W5", True)
    moving.ask("block", track="main", from_mp=4, to_mp=6)
    moving.ask("throw", device="W5", state="reverse")
    moving.do(moving.field.set_mode, "east", Mode.OVERRIDE)
    moving.wait(3)
    assert controllers()["east"] == (False, "override", [])
    for wait_s in (17, 12):  # the second ends while it is being tried again
        moving.wait(wait_s)
        assert controllers()["west"] == (False, "office", ["W5"])
    assert "W5 did not complete its movement." in alerts(moving)
    moving.network["east.oc"].up = False
    moving.wait(62)
    assert controllers()["east"][0]
    assert "The object controller of east does not answer." in alerts(moving)


@pytest.mark.covers("MB-10", "MB-11")
def test_an_exclusive_authority_waits_at_a_block_and_is_truncated_only_on_its_trains_word(moving):
    moving.put("Z1", "main", 1, "up")
    moving.wait(5)
    assert moving.ask("block", track="main", from_mp=4, to_mp=4.5)["blocks"] == [stretch("main", 4, 4.5)]
    state = moving.ask("route", train="Z1", track="main", to_mp=6)
    assert state["plans"] == [{"train": "Z1", "way": [stretch("main", 0.5, 6)], "reason": "blocked track"}]
    assert 3.9 < state["authorities"][0]["limits"][0]["to_mp"] <= 4
    state = moving.ask("block", track="main", from_mp=0, to_mp=12, lifted=True)
    assert state["authorities"][0]["limits"] == [stretch("main", 0.5, 6)]

    moving.ask("cancel", train="Z1", mp=3)
    moving.wait(10)
    (held,) = moving.state["authorities"]
    assert (held["limits"], held["truncating"]) == ([stretch("main", 0.5, 6)], [stretch("main", 3, 6)])
    moving.trains["Z1"].confirms = True
    moving.wait(5)
    (held,) = moving.state["authorities"]
    assert (held["limits"], held["truncating"]) == ([stretch("main", 0.5, 3)], [])


def test_a_train_routed_into_a_siding_leaves_the_far_switch_for_the_train_that_it_meets(moving):
    moving.put("Z1", "main", 3, "up")
    moving.put("Z2", "main", 9, "down")
    moving.wait(25)
    moving.ask("route", train="Z1", track="siding")
    moving.ask("route", train="Z2", track="main", to_mp=6)
    moving.wait(30)
    ends = [each["limits"][-1] for each in moving.state["authorities"]]
    assert ends == [stretch("siding", 5, 6.9), stretch("main", 9.5, 6)]


def test_a_neighbour_may_ask_to_enter_and_only_our_dispatcher_grants_it(fixed):
    def ask(**body):
        return fixed.call("POST", "/entries", body, role="neighbour")

    first, second = (ask(signal="7D", to=exit_).json() for exit_ in ("5D", "5DS"))
    assert (first["who"], first["text"]) == ("neighbour", "a train from signal 7D to signal 5D")
    for body, key in (({"signal": "7D", "passes_blocks": True}, "passes_blocks"), ({"to": "5D"}, "train")):
        assert f'key "{key}"' in ask(**body).json()["detail"]
    assert fixed.call("POST", f"/entries/{first['id']}/grant", role="neighbour").status_code == 403
    fixed.wait(5)
    assert (fixed.state["entries"], fixed.state["routes"]) == ([first, second], [])
    assert fixed.call("POST", f"/entries/{second['id']}/deny").json()["routes"] == []
    state = fixed.call("POST", f"/entries/{first['id']}/grant").json()
    assert (list(routes(state)), state["entries"]) == (["7D to 5D"], [])
    assert fixed.call("POST", f"/entries/{first['id']}/grant").status_code == 404


async def test_a_territory_with_no_signalling_says_so(tmp_path):
    async with serving(tmp_path) as api:
        client = api.client("dispatcher")
        assert (await client.get("/board")).json()["interlocking"] is None
        answer = await client.post("/interlocking/route", json={"signal": "4U"})
        assert (answer.status_code, "signalling" in answer.json()["detail"]) == (409, True)


def commands(railway, url):
    def office(line, status=0):
        environment = {"PTC_OFFICE": url, "PTC_OFFICE_TOKEN": railway.api.tokens["dispatcher"]}
        done = CliRunner().invoke(app, ["office", *line.split()], env=environment, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return json.loads(done.stdout) if "--json" in line else " ".join(done.output.split())

    return office


def test_a_script_works_fixed_block(fixed):
    with fixed.on_a_port() as url:
        office = commands(fixed, url)
        assert office("interlocking") == "Nothing is set, held, blocked or waiting."
        assert "throw of W7 reverse" in office("throw W7 Reverse")
        assert "block in force main 6 to 6.5" in office("block --track main --from 6 --to 6.5")
        line = "route --signal 5U --to-signal 7U --fleet --wait 0.1"
        assert "route 5U to 7U waiting, fleeted main 4.95 to 6.9 blocked track" in office(line, status=1)
        office("unblock --track main --from 6 --to 6.5")
        fixed.wait(8)
        assert "route 5U to 7U cleared, fleeted" in office(line)
        assert "locked by route 5U to 7U" in office("throw W5 reverse", status=1)
        assert routes(office("cancel --signal 5U --json")) == {"5U to 7U": ("cancelled", "approach locking")}
        assert "release of H10" in office("unlock H10")
        fixed.wait(50)
        assert fixed.field.is_released("H10")
        assert office("relock H10 --json")["releases"] == []
        number, _, asked = office("entry ask --train Q9 --track siding").removeprefix("No. ").partition(", ")
        assert asked == "Q9 onto siding Waiting for the dispatcher."
        assert "way of Q9 waiting it has not reported where it is" in office(f"entry grant {number}")
        with pytest.raises(BadInput, match='--to-signal: there is no signal "7X"'):
            office("route --signal 5U --to-signal 7X")


@pytest.mark.covers("MB-39")
def test_a_script_rolls_up_a_train_that_does_not_enforce(moving):
    with moving.on_a_port() as url:
        office = commands(moving, url)
        held = office("route --train M1 --by-voice --track main --from 1 --to 4 --wait 1")
        assert "authority of M1 held, by voice main 1 to 4" in held
        assert "by voice main 2 to 4" in office("rear M1 --past 2")
        office("rear M1", status=2)
        assert office("rear M1 --gone --json")["authorities"] == []
