def pytest_configure(config):
    config.addinivalue_line("markers", "no_sanitize: left out by ./run-tests --sanitize")
