import os
import sys
from functools import cache
from pathlib import Path

import matplotlib
import pytest

from gui.preflight import qt_problem

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if sys.platform == "win32":  # where Qt's offscreen platform finds no fonts
    os.environ.setdefault("QT_QPA_FONTDIR", str(Path(matplotlib.get_data_path(), "fonts", "ttf")))

_problem = cache(qt_problem)


class WithoutQt(pytest.Module):
    def collect(self):
        if os.environ.get("CI", "").lower() == "true":
            raise self.CollectError(f"CI must run the GUI's tests, but {_problem()}")
        pytest.skip(_problem(), allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    return WithoutQt.from_parent(parent, path=module_path) if _problem() else None


@pytest.fixture(scope="session")
def themed(qapp, tmp_path_factory):
    from PyQt5.QtCore import QSettings

    from gui.parts.theme import apply_theme

    # File dialogs would write their history into the developer's own settings.
    folder = str(tmp_path_factory.mktemp("qt"))
    QSettings.setPath(QSettings.NativeFormat, QSettings.UserScope, folder)
    apply_theme(qapp)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The user's working folder."""
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "work"


@pytest.fixture
def user(qtbot, themed, folder):
    """Someone at a window that has just opened."""
    from tests.gui.user import User

    with User(qtbot, folder.parent / "layout.ini") as user:
        yield user


@pytest.fixture
def at_mock(mock_bench, user):
    """The same, with the mock bench's file open but not yet connected."""
    user.open_bench(mock_bench.bench_file)
    # On the simulated chip, the mock would stay safe whatever the window did.
    assert user.station.source == str(mock_bench.bench_file), user.message
    return user
