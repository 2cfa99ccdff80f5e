import base64
from functools import partial

import pytest
from fastapi.testclient import TestClient

from office.audit._api import audit_router
from office.audit._app import audit_app
from office.audit._manager import Audit
from office.audit._policy import Policy
from office.audit._users import holder, issue_token, revoke
from railway._units import MILE
from tests.support.audit import PNG, Desk, surveyed_mesa
from tests.support.maps import command, place
from tests.support.railway import write_toml


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path)
    desk.day = 100
    return desk


def client(desk, name="car 7", reviewer=False):
    token = issue_token(desk.audit, name, reviewer=reviewer)
    return TestClient(audit_app(desk.audit), headers={"Authorization": f"Bearer {token}"})


def seen(**changes):
    latitude, longitude = place(3 * MILE + 0.5, 5)
    attributes = {"facing": {"value": "up"}, "signal_type": {"value": "intermediate", "confidence": 0.99}}
    usual = {"asset": "3U", "latitude": latitude, "longitude": longitude, "accuracy_m": 0.2}
    return {**usual, "observed": "2026-02-01T10:00:00+01:00", "attributes": attributes, **changes}


def send(sender, *observations, **more):
    return sender.post("/audit/api/v1/observations", json={"observations": observations, **more})


@pytest.mark.covers("TA-11", "TA-12")
def test_machines_and_people_send_observations_to_one_store(desk):
    car, ann = client(desk), client(desk, "ann")
    shown = ann.get("/audit/api/v1/asset", params={"asset": "3U"}).json()
    assert (shown["latitude"], shown["longitude"]) == pytest.approx(place(3 * MILE), abs=1e-6)
    assert shown["attributes"] == {"facing": "up", "signal_type": "intermediate"}
    send(car, seen(images=[base64.b64encode(PNG).decode()]), sensor="lidar")
    send(ann, seen(), method="manual", targeted=True)
    stored = desk.of("3U")["observations"]
    assert [(o["collector"], o["automated"], o["targeted"], o["verdict"]) for o in stored] == [
        ("car 7", True, False, "insufficient"),  # it gave no confidence for the facing
        ("ann", False, True, "pass"),
    ]
    assert stored[0]["observed"] == "2026-02-01T09:00:00Z"
    image = ann.get(f"/audit/api/v1/images/captures/{stored[0]['images'][0]}")
    assert (image.content, image.headers["content-type"]) == (PNG, "image/png")


@pytest.mark.covers("TA-27")
def test_a_batch_sent_again_over_a_poor_link_counts_once(desk):
    car = client(desk)
    answers = [send(car, seen()).json()["results"][0] for _ in range(4)]
    assert [(answer["id"], answer["repeated"]) for answer in answers] == [(1, False), *[(1, True)] * 3]
    assert desk.of("3U")["alerts"] == []


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"asset": "3V"}, 'observation 2: unknown asset "3V"'),
        ({"observed": "2030-01-01"}, "cannot be right"),
        ({"accuracy_m": "nan"}, "accuracy_m"),
        ({"attributes": {"colour": {"value": "red"}}}, "no attribute"),
        ({"images": [base64.b64encode(b"<svg/>").decode()]}, "PNG or JPEG"),
    ],
)
def test_one_bad_observation_refuses_its_batch(desk, changes, said):
    answer = send(client(desk), seen(), seen(**changes))
    assert (answer.status_code, said in answer.json()["detail"]) == (422, True)
    assert desk.of("3U")["observations"] == []


@pytest.mark.covers("TA-30")
def test_every_route_refuses_a_stranger_and_only_a_reviewer_gives_verdicts(desk):
    car, gone = client(desk), client(desk, "gone", reviewer=True)
    revoke(desk.audit, "gone")
    routes = audit_router(desk.audit, lambda: "").routes
    assert len(routes) > 10
    for stranger in (TestClient(audit_app(desk.audit)), gone):
        for route in routes:
            path = route.path.format(number=1, kind="captures")
            assert stranger.request(*route.methods, path, json={}).status_code == 401
    send(car, seen())
    verdict = "/audit/api/v1/observations/1/verdict"
    assert car.post(verdict, json={"verdict": "pass"}).status_code == 403
    ann = client(desk, "ann", reviewer=True)
    assert (
        ann.post(verdict, content='{"verdict": "pass"}', headers={"content-type": "text/plain"}).status_code
        == 415
    )
    assert ann.post(verdict, json={"verdict": "pass"}).status_code == 200
    assert desk.of("3U")["observations"][0]["verdicts"][-1]["reviewer"] == "ann"


def test_the_commands_run_an_audit_from_release_to_retraction(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    audit = partial(command, "audit")
    write_toml(tmp_path / "mesa.toml", surveyed_mesa())
    latitude, longitude = place(MILE + 4)
    (tmp_path / "s.csv").write_text(
        f"asset,lat,lon,accuracy_m,observed\nX1,{latitude},{longitude},0.1,2020-02-01"
    )
    audit("release", "mesa.toml", "--validated", "2020-01-01")
    assert "X1" in audit("select", "Mesa")["loaded"]["added"]
    audit("add", "s.csv", status=1)
    audit("review", 1, "pass")
    assert [m["raised"] for m in audit("history", "X1")["messages"] if m["alert"] == "AUDIT_FAIL"] == [
        True,
        False,
    ]


def test_a_token_is_made_with_its_role_and_revoked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    token = partial(command, "audit", "token")
    ann, van = (
        token("add", *each)["token"]
        for each in (("ann", "--role", "reviewer"), ("van", "--role", "collector"))
    )
    audit = Audit(Policy(format=1))
    assert (holder(audit, ann), holder(audit, van)) == (("ann", True), ("van", False))
    token("remove", "ann")
    assert holder(audit, ann) is None
