import signal

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "no_sanitize: left out by ./run-tests --sanitize")


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts background jobs with SIGINT ignored, and Python and its children would keep it so."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
