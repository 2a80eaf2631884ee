import os
import signal

import pytest

from tests.support.server import Server

# Whatever the cache holds, the tests see compiled kernels, unless they ask for the interpreter.
os.environ["RELAY_OPT_COMPILE_FIRST"] = "1"

# A run in a shell's background ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def server():
    """A server with the default settings and two workers. Tests that harm one start their own."""
    with Server() as running:
        yield running


@pytest.fixture
def client(server):
    return server.client
