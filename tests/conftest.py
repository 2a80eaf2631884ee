import pytest

from tests.support.server import Server


@pytest.fixture(scope="session")
def server():
    """A server with the default settings and two workers. Tests that harm one start their own."""
    with Server() as running:
        yield running


@pytest.fixture
def client(server):
    return server.client
