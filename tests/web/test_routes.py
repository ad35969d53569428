import json
import os
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest

from tests.helpers import STRANGER, A, B, C, saved, sitting


@pytest.fixture
def client(enrolled, serve):
    server, _ = serve()
    headers = {"Authorization": f"Bearer {server['token']}"}
    with httpx.Client(
        base_url=server["origin"], headers=headers, timeout=30, trust_env=False
    ) as client:
        yield client


def connect(client, **body):
    client.post("/api/connect", json=body).raise_for_status()
    while (state := client.get("/api/state").json()["connection"]) == "connecting":
        time.sleep(0.1)
    assert state == "live"


def events(response):
    return [json.loads(line) for line in response.raise_for_status().text.splitlines()]


def test_other_sites_and_programs_are_kept_out(client):
    routes = client.get("/openapi.json").json()["paths"]
    assert {"/api/login", "/api/events", "/api/users/remove"} <= set(routes)
    intruders = [
        ({"Authorization": ""}, 401),
        ({"Authorization": "Bearer guess"}, 401),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://localhost:1"}, 403),
        ({"Host": "localhost:1"}, 403),
    ]
    for path, methods in routes.items():
        for headers, status in intruders:
            assert (
                client.request(
                    next(iter(methods)), path, headers=headers, json={"name": A}
                ).status_code
                == status
            )
    assert [user["name"] for user in client.get("/api/users").json()] == [A, B, C]


def test_bad_requests_get_the_cause(client):
    for path, body, status, cause in [
        ("login", {"name": "nobody"}, 400, "nobody"),
        ("login", {"name": "\ud800"}, (400, 422), ""),
        ("login", {"fmr": 7}, 400, "fmr"),
        ("login", {"nmae": A}, 422, "nmae"),
        ("login", {}, 409, "connect"),
        ("enroll", {"name": "x", "consent": False}, 400, "consent"),
        ("enroll", {"name": "x", "consent": True, "protocol": "../x"}, 400, "quick"),
        ("connect", {"kind": "replay", "target": "absent.xdf"}, 400, "absent.xdf"),
        ("connect", {"kind": "muse", "target": "; ls"}, 400, "Bluetooth address"),
        ("connect", {"kind": "simulated"}, 400, "demo"),
        ("users/rename", {"name": A, "new_name": B}, 400, "already"),
        ("users/remove", {"name": "x" * 100_000}, 413, "bytes"),
    ]:
        answer = client.post(
            f"/api/{path}", content=json.dumps(body), headers={"Content-Type": "application/json"}
        )
        assert answer.status_code in (status if isinstance(status, tuple) else [status]), (
            answer.text
        )
        assert cause in answer.json()["error"]


def test_the_example_program_gets_a_login(client, outlet):
    outlet(sitting(A, 240), speed=10)
    connect(client, kind="stream")
    example = Path(__file__).parents[2] / "docs/examples/ask_for_login.py"
    token = client.headers["Authorization"].split()[1]
    environment = os.environ | {
        "STREAMID_URL": str(client.base_url).rstrip("/"),
        "STREAMID_TOKEN": token,
    }
    statuses = [
        subprocess.run([sys.executable, example, n], env=environment, check=False).returncode
        for n in (A, B)
    ]
    assert statuses == [0, 1]


def test_one_job_at_a_time_and_a_cancelled_enrolment_stores_nothing(client, tmp_path):
    connect(
        client,
        kind="replay",
        target=str(saved(sitting(STRANGER, 60), tmp_path / "a.xdf")),
        speed=10,
    )
    with client.stream("POST", "/api/enroll", json={"name": "new", "consent": True}) as running:
        lines = map(json.loads, running.iter_lines())
        next(event for event in lines if event.get("usable", 0) > 25)
        assert client.post("/api/login", json={}).status_code == 409
        client.post("/api/cancel")
        assert list(lines)[-1]["event"] == "error"
    assert len(client.get("/api/users").json()) == 3

    for _ in range(5):
        assert events(client.post("/api/login", json={"timeout": 5}))[-1]["outcome"] == "reject"
    assert client.post("/api/login", json={}).status_code == 429
