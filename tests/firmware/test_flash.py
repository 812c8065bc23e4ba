"""`chiphost firmware flash`, against a stand-in loader and a mock board."""

import shutil
import subprocess

import pytest

from chiphost.bench.locks import lock_devices
from chiphost.errors import FaultError, InputError
from chiphost.link.config import LinkConfig
from firmware.boards import BOARDS
from firmware.cli import flash
from firmware.flash import LOADER, flash_bitstream
from firmware.label import Label
from hil_mock.bench import MockBench
from tests.firmware.loader import BOARDS as ATTACHED
from tests.link.test_firmware_check import CURRENT, NamedFpga

ICEBREAKER, ULX3S = BOARDS["icebreaker"], BOARDS["ulx3s-45f"]
LABEL = Label(CURRENT.hex(), 2_000_000)
REAL_LOADER = shutil.which(LOADER)
each_family = pytest.mark.parametrize("board", [ICEBREAKER, ULX3S], ids=lambda board: board.name)


def write_bitstream(folder, board, label=LABEL):
    path, bitstream = folder / "-odd name", b"\xff\0" + board.signature + bytes(range(256))
    path.write_bytes(label.added_to(bitstream) if label else bitstream)
    return path


@pytest.fixture
def bench():
    """Its board says that it is an iCEBreaker with LABEL's build."""
    mock = MockBench(bias="scpi", settings={"link": {"timeout": 5}})
    mock.fpga = NamedFpga(mock, "icebreaker")
    with mock:
        yield mock


@each_family
def test_the_bitstream_reaches_the_flash_memory(tmp_path, loader, board, capsys):
    path = write_bitstream(tmp_path, board)
    flash(board.name, path)
    assert loader.holds(path.read_bytes())
    assert "The board was not asked" in capsys.readouterr().out
    with pytest.raises(InputError, match="not a bitstream for the ulx3s-12f"):
        flash_bitstream(BOARDS["ulx3s-12f"], path)


@each_family
@pytest.mark.parametrize("serial", ["A1", "A10", "B2"])
def test_only_the_chosen_board_is_written(tmp_path, loader, board, serial):
    path = write_bitstream(tmp_path, board)
    flash(board.name, path, serial=serial)
    written = {each for each in ATTACHED.values() if loader.holds(path.read_bytes(), each)}
    assert written == {serial}


@pytest.mark.parametrize("serial", ["absent", "A", "twin", "001"])
def test_a_serial_number_that_picks_no_single_board_writes_nothing(tmp_path, loader, serial):
    path = write_bitstream(tmp_path, ICEBREAKER)
    with pytest.raises(FaultError, match=f"nothing was written.*serial number '{serial}'"):
        flash("icebreaker", path, serial=serial)
    assert not any(loader.holds(path.read_bytes(), each) for each in ATTACHED.values())


@pytest.mark.parametrize(
    ("board", "fault", "complaint"),
    [
        (ICEBREAKER, "protected", "did not verify"),
        (ICEBREAKER, "silently protected", "does not hold the bitstream"),
        (ICEBREAKER, "unreadable", "does not hold the bitstream"),
        (ICEBREAKER, "no start", "did not start"),
        (ULX3S, "protected", "failed with status 1"),
        (ULX3S, "no start", "failed with status 1"),
    ],
)
def test_a_failed_write_is_never_called_flashed(tmp_path, loader, capsys, board, fault, complaint):
    loader.play(fault)
    with pytest.raises(FaultError, match=complaint):
        flash(board.name, write_bitstream(tmp_path, board))
    assert "Flashed" not in capsys.readouterr().out


@each_family
def test_a_board_that_cannot_be_opened_brings_advice_for_windows(tmp_path, loader, board, capsys):
    loader.play("unplugged")
    with pytest.raises(FaultError, match=r"status 1.*On Windows.*WinUSB.*COM port"):
        flash_bitstream(board, write_bitstream(tmp_path, board))
    assert "device not found" in capsys.readouterr().err


def test_flash_says_what_is_missing(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="run chiphost firmware build"):
        flash_bitstream(ICEBREAKER, tmp_path / "a.bin")
    with pytest.raises(InputError, match="openFPGALoader is not on PATH"):
        flash_bitstream(ICEBREAKER, write_bitstream(tmp_path, ICEBREAKER))


def test_the_board_confirms_its_build_once_its_port_is_back(tmp_path, loader, bench, capsys):
    bench.cable.unplug(1.5)
    flash("icebreaker", write_bitstream(tmp_path, ICEBREAKER), bench=bench.bench_file)
    out = capsys.readouterr().out
    assert f"The board answers: icebreaker, build {LABEL.build}" in out
    assert "needs link.baud = 2000000" in out
    assert bench.writes == [] and bench.fpga.resting


@pytest.mark.parametrize(
    ("board", "label"), [(ICEBREAKER, LABEL._replace(build="0" * 16)), (ULX3S, None)]
)
def test_another_build_or_board_is_a_failure(tmp_path, loader, bench, board, label):
    with pytest.raises(FaultError, match=f"says that it is icebreaker.*is for {board.name}"):
        flash(board.name, write_bitstream(tmp_path, board, label), port=bench.cable.port)


def test_a_file_from_an_earlier_release_names_no_build(tmp_path, loader, bench, capsys):
    flash("icebreaker", write_bitstream(tmp_path, ICEBREAKER, None), bench=bench.bench_file)
    assert "only the board's name was compared" in capsys.readouterr().out


def test_a_port_that_stays_away_is_a_failure(tmp_path, loader):
    link = LinkConfig(port=str(tmp_path / "gone"), give_up=0.3)
    with pytest.raises(FaultError, match=r"written, but.*no such port.*COM port"):
        flash_bitstream(ULX3S, write_bitstream(tmp_path, ULX3S), link=link)


def test_nothing_is_written_to_a_board_in_use_or_for_a_bench_with_none(tmp_path, loader, bench):
    path = write_bitstream(tmp_path, ICEBREAKER)
    with lock_devices([bench.cable.port]), pytest.raises(InputError, match="in use by another"):
        flash("icebreaker", path, bench=bench.bench_file)
    (tmp_path / "sim.toml").write_text("[sim]", encoding="utf-8")
    with pytest.raises(InputError, match=r"no \[link\] table"):
        flash("icebreaker", path, bench=tmp_path / "sim.toml")
    assert loader.calls == []


@pytest.mark.skipif(REAL_LOADER is None, reason=f"needs {LOADER}")
@each_family
def test_the_real_loader_knows_our_flags_and_boards(tmp_path, loader, board):
    """It parses every flag, and with --help it ends before it looks for any device."""

    def real(*arguments):
        return subprocess.run([REAL_LOADER, *arguments], capture_output=True, text=True)

    flash_bitstream(board, write_bitstream(tmp_path, board), serial="A1")
    assert {real("--help", *call).returncode for call in loader.calls} == {0}
    assert real("--help", "--no-such-flag").returncode != 0
    assert board.loader_name in real("--list-boards").stdout.split()
