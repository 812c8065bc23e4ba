"""Editing, connecting, biasing and testing a bench."""

import pytest
from PyQt5.QtCore import Qt
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from chiphost.bench.calibration_file import Calibration
from chiphost.bench.file import load_bench_file
from chiphost.link.protocol import Feature
from tests.gui.user import BY_HAND

ALL_BY_HAND = {"bias": {"v_gamma": BY_HAND, "v_limit": BY_HAND}}


def test_a_bias_is_set_only_within_its_limits(at_mock, mock_bench):
    page, header = at_mock.window.bench_view, at_mock.window.header
    assert not mock_bench.writes and header.banner.text() == "NOT CONNECTED"
    at_mock.click(page.connect_button)
    assert header.banner.text() == "SIMULATED"
    row = page.biases.rows["v_gamma"]
    at_mock.type(row.entry, "1.21")
    assert "outside its limits" in row.problem.text() and not row.set.isEnabled()
    at_mock.type(row.entry, "850 mV")
    at_mock.click(row.set)
    assert mock_bench.volts["v_gamma"] == 0.85
    assert abs(float(row.read_back.text().removesuffix(" V")) - 0.85) < 1e-3
    assert header.readouts["Vγ"].text() == "0.850 V"
    idle_mw = 3.3e3 * mock_bench.chip.idle_current()
    assert float(header.readouts["power"].text().split()[0]) == pytest.approx(idle_mw, rel=0.01)
    assert page.biases.supply.text().startswith("Supply, core idle: 3.300 V")
    at_mock.click(page.disconnect_button)
    assert mock_bench.is_safe
    assert row.read_back.text() == header.readouts["power"].text() == "–"


@pytest.mark.mock_bench(meter=None, settings=ALL_BY_HAND)
def test_a_board_that_says_it_is_real_is_labelled_measured(at_mock, mock_bench):
    mock_bench.fpga.features &= ~Feature.SIMULATED
    at_mock.click(at_mock.window.bench_view.connect_button, settle=False)
    at_mock.agree_to_everything()
    assert at_mock.window.header.banner.text() == "MEASURED"


def test_the_self_test_names_what_is_wrong(at_mock, mock_bench):
    page = at_mock.window.bench_view

    def results():
        items = map(page.checks.topLevelItem, range(page.checks.topLevelItemCount()))
        return {item.text(1): item.text(0) for item in items}

    at_mock.click(page.self_test)
    assert set(results().values()) == {"PASS"} and at_mock.message == ""
    mock_bench.inject("stuck-output")
    at_mock.click(page.self_test)
    assert results()["clean codewords"] == "FAIL" and "node 5 is stuck" in at_mock.message
    assert mock_bench.is_safe


def test_a_broken_file_is_mended_in_the_editor(user, mock_bench, folder, monkeypatch):
    port = mock_bench.cable.port
    monkeypatch.setattr(list_ports, "comports", lambda: [ListPortInfo(port, True)])
    mock_bench.write_bench_file(path := folder / "bench.toml", {"link": {"port": "x", "baut": 1}})
    user.open_bench(path)
    editor = user.window.bench_view.editor
    assert "did you mean 'baud'" in editor.verdict.text() and not editor.save.isEnabled()
    editor.text.setPlainText(editor.text.toPlainText().replace("baut = 1", ""))
    user.qtbot.keyClick(editor.port, Qt.Key_Down)
    user.click(editor.save)
    assert load_bench_file(path).link.port == port
    user.click(user.window.bench_view.connect_button)
    assert mock_bench.volts["v_gamma"] == 0.74
    user.click(editor.simulator)
    assert mock_bench.is_safe


def test_a_new_bench_file_guesses_no_limits(user):
    editor = user.window.bench_view.editor
    user.click(editor.new)
    assert "bias.v_gamma.min: this key is required" in editor.verdict.text()


def test_the_simulated_die_can_be_changed(user, folder):
    editor = user.window.bench_view.editor
    editor.text.setPlainText(editor.text.toPlainText().replace("# seed", "seed"))
    user.click(editor.save)
    user.pick_file(folder / "other")
    assert user.window.header.name.text() == "Chip die-2 on other.toml"


def test_the_editor_does_not_overwrite_a_change_made_elsewhere(user, folder):
    (path := folder / "bench.toml").write_text("[sim]\n")
    user.open_bench(path)
    path.write_text("[sim]\nseed = 3\n")
    editor = user.window.bench_view.editor
    editor.text.setPlainText("[sim]\nseed = 4\n")
    user.click(editor.save)
    assert "has changed" in user.message and "seed = 3" in path.read_text()


def test_unsaved_edits_are_not_discarded_unasked(user):
    editor, choice = user.window.bench_view.editor, user.window.choice
    user.go_to(editor.text)
    user.qtbot.keyClicks(editor.text, "# mine ")
    for leaving in editor.new, editor.simulator, editor.circuit, editor.open:
        user.click(leaving)
        user.answer("Cancel")
        assert "# mine" in editor.text.toPlainText()
    user.window.close()
    user.wait(choice.isVisible)
    user.answer("Cancel")
    assert user.window.isVisible()
    user.click(editor.new)
    user.answer("Discard them")
    assert "# mine" not in editor.text.toPlainText()
    user.qtbot.keyClicks(editor.text, "# mine ")
    user.window.close()
    user.wait(choice.isVisible)
    user.answer("Discard them and close")
    user.wait(user.window.isHidden)


def test_the_page_knows_when_a_campaign_has_powered_the_chip(at_mock):
    devices = at_mock.window.bench_view.devices
    at_mock.start_endless()
    at_mock.wait(lambda: devices.text().startswith("fpga: "))
    at_mock.click(at_mock.run.stop)
    assert devices.text().startswith("Not connected")


def test_the_header_says_calibrated_only_after_apply(user):
    station, header = user.station, user.window.header
    found = Calibration(chip_id=station.bench.chip_id, simulated=True, v_gamma=0.8)
    station.bench.apply(found)  # as a procedure does while it works
    station.changed.emit()
    assert "calibrated" not in header.name.text()
    found.save("cal.json")
    station.apply_calibration("cal.json")
    user.settle()
    assert "calibrated" in header.name.text()
    assert f"cal.json ({found.fingerprint}): Vγ = 0.8 V, 2.5 µs" in user.log[-1]
