"""Requests whose cost lies outside their content: in the head, the trailers or the packing."""

import gzip
import http.client
import json

import pytest

from app.examples import PROBLEM
from tests.support.http import connection, finish

LIMIT = 64 * 1024
BODY = json.dumps(PROBLEM).encode()
EMPTY = gzip.compress(b"")


@pytest.mark.parametrize(
    ("path", "headers"),
    [
        ("/design", {"X-Padding": "x" * LIMIT}),
        ("/design", {"X-Padding": "x" * 20 * 2**20}),
        ("/design", {f"X-{at}": "x" for at in range(10_000)}),
        ("/design?" + "x" * 2**20, {}),
    ],
    ids=["just past", "one huge header", "many headers", "a long URL"],
)
def test_a_large_head_gets_431_with_the_limit(server, path, headers):
    with connection(server) as opened:
        opened.request("POST", "/design", BODY)
        assert finish(opened)[0] == 200
        opened.request("POST", path, BODY, headers)
        code, answer = finish(opened)
    assert (code, f"limit of {LIMIT} bytes" in answer["detail"]) == (431, True)


def test_the_limit_is_for_each_head_and_not_for_a_body_or_a_connection(server):
    with connection(server) as opened:
        for body in (BODY, BODY + b" " * 2**20, iter([BODY, *[b" " * 9999] * 99]), BODY):
            opened.request("POST", "/design", body, {"X-Padding": "x" * (LIMIT - 200)})
            assert finish(opened)[0] == 200


def test_endless_trailers_end_the_connection(server):
    head = b"POST /design HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n" % (len(BODY), BODY)
    with connection(server) as opened, pytest.raises(ConnectionError):  # noqa: PT012
        opened.send(head + b"X-Padding: " + b"x" * 2**21 + b"\r\n\r\n")
        http.client.HTTPResponse(opened.sock).begin()


def test_a_gzip_body_of_many_members_is_refused(client):
    response = client.post("/design", content=EMPTY * 800_000 + gzip.compress(BODY))
    assert (response.status_code, "limit of 1024 members" in response.text) == (422, True)


def test_a_few_members_and_padding_are_read_as_one_body(client):
    packed = (
        gzip.compress(BODY[:50]) + EMPTY * 1000 + bytes(99) + gzip.compress(BODY[50:] + b" " * 2**22) + bytes(2**20)
    )
    assert client.post("/design", content=packed).json()["status"] == "solved"
