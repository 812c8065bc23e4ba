"""Lets the suite run as a background job, and on a machine where Qt cannot be loaded."""

import os
import signal
import threading
from importlib import import_module


def pytest_addoption(pluginmanager):
    # pytest-qt imports Qt while it is configured, which would end the whole run. This is the
    # last hook before that. tests/gui then skips, or fails in CI.
    try:
        import_module("PyQt5.QtTest")
    except ImportError:
        pluginmanager.set_blocked("pytest-qt")


def pytest_configure():
    # With a worker on each core, BLAS's threads would only wait for one another.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A shell starts a background job with Ctrl-C ignored, and some tests press it.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)
