"""Logs, metrics, settings and the example controller."""

import json
import socket
from pathlib import Path

import pytest

from app.cli import main
from app.examples import PROBLEM
from app.settings import Settings
from tests.support.server import wait_until

ROOT = Path(__file__).parents[3]


def logged(server, response):
    identity = response.headers["x-request-id"]
    return wait_until(lambda: [event for event in server.events("request") if event["request_id"] == identity])[0]


def test_a_request_is_logged_under_its_id(server):
    response = server.client.post("/design", json=PROBLEM, headers={"X-Request-ID": "frame-17"})
    expected = {"request_id": "frame-17", "path": "/design", "code": 200, "method": "m4", "status": "solved"}
    assert expected.items() <= logged(server, response).items()


def test_a_clients_text_stays_text(server):
    strange = 'x"}\n\x1b[31m\u2028'
    refused = server.client.post("/design", json={strange: 1}, headers={"X-Request-ID": 'a" b'})
    assert refused.headers["x-request-id"].isalnum()
    assert strange in logged(server, refused)["error"]
    assert logged(server, server.client.get("/no%0Awhere%22"))["path"] == '/no\nwhere"'
    assert all(json.loads(line)["event"] for line in server.log_text().splitlines())
    assert "where" not in server.client.get("/metrics").text


def test_metrics_count_what_happened(server):
    def readings():
        return [
            server.metric("relay_opt_requests_total", route="/design", code="200"),
            server.metric("relay_opt_requests_total", route="/design", code="422"),
            server.metric("relay_opt_request_seconds_count", route="/design", method="m2"),
            server.metric("relay_opt_designs_total", method="m2", status="solved"),
            server.metric("relay_opt_designs_total", method="m2", status="infeasible"),
        ]

    before, request = readings(), PROBLEM | {"method": "m2"}
    for body in (request, request | {"snr_target_db": 50}, {}):
        server.client.post("/design", json=body)
    server.client.post("/design/batch", json={"requests": [request] * 3})
    assert [now - then for now, then in zip(readings(), before, strict=True)] == [2, 1, 2, 4, 1]
    assert server.metric("relay_opt_workers") == 2


def test_the_default_address_is_loopback_and_an_empty_variable_is_unset(monkeypatch):
    monkeypatch.setenv("RELAY_OPT_HOST", "")
    monkeypatch.setenv("RELAY_OPT_API_KEY", "")
    assert (Settings().host, Settings().api_key) == ("127.0.0.1", None)


def test_the_variables_of_a_kubernetes_service_named_relay_opt_are_passed_over(monkeypatch):
    plain = Settings()
    for name, value in {"PORT": "tcp://127.0.0.1:80", "PORT_80_TCP_PORT": "80", "SERVICE_HOST": "127.0.0.2"}.items():
        monkeypatch.setenv(f"RELAY_OPT_{name}", value)
    assert Settings() == plain


def test_every_setting_is_documented():
    manual = (ROOT / "docs" / "deployment.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name.upper()}`" not in manual] == []


@pytest.mark.parametrize(
    ("flags", "variables", "named"),
    [
        (["--workers", "0"], {}, "--workers"),
        (["--scheduler", "nowhere"], {}, "--scheduler: Input should look like tcp://HOST:PORT"),
        ([], {"RELAY_OPT_TIME_LIMIT_S": "nan"}, "RELAY_OPT_TIME_LIMIT_S"),
        ([], {"RELAY_OPT_PORT": "eighty"}, "RELAY_OPT_PORT"),
        ([], {"RELAY_OPT_ROOT_PATH": "https://localhost/relay"}, "RELAY_OPT_ROOT_PATH: it should be a plain path"),
        ([], {"RELAY_OPT_API_KEY": " "}, "RELAY_OPT_API_KEY"),
    ],
)
def test_a_bad_setting_is_named(monkeypatch, capsys, flags, variables, named):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert main(["serve", *flags]) == 2
    assert named in capsys.readouterr().err


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["serve", "--port", str(port)]) == 2
    assert f"cannot listen on 127.0.0.1 port {port}" in capsys.readouterr().err
