"""What real clients and proxies put on the wire."""

import asyncio
import gzip
import http.client
import json
import socket
import urllib.error
import urllib.request

import pytest
import uvicorn
from uvicorn.server import ServerState

from app.api.protocol import Protocol
from app.examples import PROBLEM
from tests.support.http import connection, finish
from tests.support.requests import timeless

BODY = json.dumps(PROBLEM).encode()
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nHTTP2-Settings: AAEAAEAAAAIAAAAB\r\nUpgrade: h2c\r\n"
SIZED = b"Content-Length: %d\r\n\r\n%b" % (len(BODY), BODY)
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n9\r\n%b\r\n%x\r\n%b\r\n0\r\n\r\n" % (BODY[:9], len(BODY) - 9, BODY[9:])
START = b"POST /design HTTP/1.1\r\nHost: localhost\r\n"


def wire(server):
    line = socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2])), timeout=30)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return line


def reply(line):
    response = http.client.HTTPResponse(line)
    response.begin()
    return response.status, json.loads(response.read())


@pytest.mark.parametrize("rest", [SIZED, CHUNKED], ids=["sized", "chunked"])
def test_an_offer_of_http2_is_declined_wherever_the_packets_end(server, rest):
    expected, request = timeless(server.client.post("/design", content=BODY).json()), START + OFFER + rest
    head = request.index(b"\r\n\r\n") + 4
    with wire(server) as line:
        for cut in (len(request), 60, head - 1, head, head + 5):
            line.sendall(request[:cut])
            server.client.get("/health/live")  # by its answer, the server has read the first part
            line.sendall(request[cut:])
            code, answer = reply(line)
            assert (code, timeless(answer)) == (200, expected)
    assert "upgrade" not in server.log_text().lower()


def test_offers_in_a_pipeline_are_all_answered(server):
    last = START + b"Connection: close, Upgrade\r\nUpgrade: websocket\r\n" + SIZED
    with wire(server) as line:
        line.sendall(b"GET /health/live HTTP/1.1\r\n" + OFFER + b"\r\n" + START + OFFER + CHUNKED + last)
        answers = line.makefile("rb").read()
    assert (answers.count(b"HTTP/1.1 200"), answers.count(b'"power":')) == (3, 2)


def test_an_offer_may_wait_for_100_continue(server):
    with wire(server) as line:
        line.sendall(START + OFFER + b"Expect: 100-continue\r\n" + SIZED.removesuffix(BODY))
        assert line.recv(99).startswith(b"HTTP/1.1 100")
        line.sendall(BODY)
        assert reply(line)[0] == 200


@pytest.mark.parametrize(("path", "code"), [("/design", 413), ("/nowhere", 404)])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_client_that_closes_after_one_request_sees_an_early_refusal(server, path, code, chunked):
    pieces = [b" " * 2**20] * 40
    with pytest.raises(urllib.error.HTTPError) as caught:  # urllib sends Connection: close
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            server.url + path, iter(pieces) if chunked else b"".join(pieces), timeout=30
        )
    with caught.value as refusal:
        assert (refusal.code, refusal.headers["connection"]) == (code, "close")
        assert json.load(refusal)["detail"]


@pytest.mark.parametrize("sent", [b"", b"POST /design HT"])
def test_a_connection_that_falls_silent_is_closed(sent):
    async def scenario():
        config = uvicorn.Config(lambda *_: None, interface="asgi3", ws="none", timeout_keep_alive=0.05, log_config=None)
        ours, theirs = socket.socketpair()
        loop = asyncio.get_running_loop()
        with ours:
            ours.setblocking(False)
            ours.sendall(sent)
            await loop.connect_accepted_socket(lambda: Protocol(config, ServerState(), {}), theirs)
            return await asyncio.wait_for(loop.sock_recv(ours, 1), 10)

    assert asyncio.run(scenario()) == b""


def test_head_is_get_without_the_body(server):
    with connection(server) as opened:
        for path in ("/health/live", "/health/ready", "/methods", "/metrics", "/docs"):
            opened.request("HEAD", path)
            response = opened.getresponse()
            assert (response.status, response.read()) == (200, b"")
            assert int(response.headers["content-length"]) > 0
        opened.request("GET", "/health/live")
        assert finish(opened) == (200, {"status": "live"})
    assert server.client.head("/design").status_code == 405


def test_a_final_slash_is_served_and_not_redirected(client):
    assert client.post("/design/", content=BODY).json()["status"] == "solved"
    assert client.post("/design/batch/", json={"requests": []}).json() == {"results": []}
    assert client.get("/health/ready/").json() == {"status": "ready"}


@pytest.mark.parametrize(
    ("body", "coding"),
    [
        (gzip.compress(BODY), "gzip"),
        (gzip.compress(BODY), ""),
        (gzip.compress(BODY[:50]) + gzip.compress(BODY[50:]), "X-Gzip"),
        (gzip.compress(BODY.ljust(2**24)), "gzip"),
        (BODY, "utf-8"),
    ],
    ids=["declared", "undeclared", "two members", "at the limit", "a character set"],
)
def test_gzip(client, body, coding):
    assert client.post("/design", content=body, headers={"Content-Encoding": coding}).json()["status"] == "solved"


@pytest.mark.parametrize(
    ("body", "coding", "code", "cause"),
    [
        (gzip.compress(BODY.ljust(2**24 + 1)), "gzip", 413, "once inflated"),
        (gzip.compress(b" " * 2**24) * 500, "gzip", 413, "once inflated"),
        (gzip.compress(BODY)[:-5], "gzip", 422, "cut short"),
        (gzip.compress(BODY)[:-8] + bytes(8), "gzip", 422, "damaged"),
        (BODY, "gzip", 422, "never compressed"),
        (b"\x0b\x01\x80", "br", 422, "Send gzip"),
    ],
    ids=["past the limit", "8 GB", "cut", "checksum", "plain", "brotli"],
)
def test_compressed_bodies_that_are_refused(client, body, coding, code, cause):
    response = client.post("/design", content=body, headers={"Content-Encoding": coding})
    assert response.status_code == code
    assert cause in response.text
