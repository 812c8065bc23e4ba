"""`chiphost gui` as a process."""

import sys

import pytest

from tests.terminal import chiphost

linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")


@linux
def test_without_a_display_there_is_advice(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    status, _, error = chiphost("gui")
    assert status == 2 and "no display" in error and len(error.splitlines()) == 1


def test_a_platform_that_cannot_load_gives_a_line_and_no_abort(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "absent")
    status, _, error = chiphost("gui")
    assert status == 2 and '"absent"' in error and len(error.splitlines()) == 1


def test_a_missing_library_is_named(monkeypatch, tmp_path):
    (tmp_path / "PyQt5").mkdir()
    (tmp_path / "PyQt5" / "__init__.py").write_text(
        "raise ImportError('libGL.so.1: cannot open shared object file: No such file')"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    status, _, error = chiphost("gui")
    assert status == 2 and "libGL.so.1" in error and "apt-get install libgl1" in error


def test_a_bad_plan_is_reported_at_the_terminal(tmp_path):
    (tmp_path / "plan.toml").write_text("ebno = 3")
    status, _, error = chiphost("gui", "plan.toml", cwd=tmp_path)
    assert status == 2 and "did you mean 'ebn0'" in error
