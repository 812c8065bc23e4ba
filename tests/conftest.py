"""Lets the suite run on a machine where Qt cannot be loaded."""

from importlib import import_module


def pytest_addoption(pluginmanager):
    # pytest-qt imports Qt while it is configured, which would end the whole run. This is the
    # last hook before that. tests/gui then skips, or fails in CI.
    try:
        import_module("PyQt5.QtTest")
    except ImportError:
        pluginmanager.set_blocked("pytest-qt")
