"""Other users, other programs, a sleepy PC, and read-backs that cannot be believed."""

import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest
import serial

from chiphost.bench.bench import open_bench
from chiphost.bench.locks import lock_devices, shared_file
from chiphost.cli.safe import safe
from chiphost.errors import FaultError, InputError
from chiphost.link.protocol import Feature
from hil_mock.bench import MockBench
from tests.mock.checks import assert_left_safe, both_biases, levels, rewrite

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty or a POSIX shell")

SECOND_USER = """
import io, logging, os, sys
from chiphost.bench.file import load_bench_file
from chiphost.bench.hardware import HardwareRig
import encodings.idna, encodings.latin_1, serial.urlhandler.protocol_socket  # while it still may
rig = HardwareRig(load_bench_file(sys.argv[1]))
if hasattr(os, "getuid") and os.getuid() == 0:
    os.setgid(65534), os.setuid(65534)
logging.basicConfig(stream=(warnings := io.StringIO()))
for _ in sys.stdin:
    try:
        print(rig.make_safe(), repr(warnings.getvalue()), flush=True)
    except Exception as error:
        print(error, flush=True)
"""


@pytest.fixture
def open_folder():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        yield folder


def test_locks_and_the_live_record_hold_for_another_user(open_folder):
    """Always with another temp folder; also under another account, where the tests run as root."""
    plain = {"backend": "socket"}
    settings = {"supply": plain, "bias": both_biases(instrument=plain)}
    environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), open_folder)
    with (
        MockBench(bias="scpi", transport="socket", settings=settings) as mock,
        subprocess.Popen(
            [sys.executable, "-c", SECOND_USER, mock.bench_file],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as other,
    ):

        def second_user_makes_safe():
            print(file=other.stdin, flush=True)
            return other.stdout.readline()

        with pytest.raises(FaultError, match="NOT safe"), open_bench(mock.bench_file):
            before = mock.writes
            assert "in use by another chiphost program" in second_user_makes_safe()
            assert mock.writes == before
            mock.outputs.stuck.add("v_gamma")
        mock.outputs.stuck.clear()
        assert "The bench was left live by" in second_user_makes_safe()
        assert mock.is_safe and not open_bench(mock.bench_file).rig.left_live()


@pytest.mark.parametrize(
    "names",
    [
        ("GPIB0::24::INSTR", "gpib::24"),
        ("TCPIP::localhost::5025::SOCKET", "TCPIP0::127.0.0.1::5025::SOCKET"),
        ("ASRL3::INSTR", "COM3"),
    ],
)
def test_two_names_of_one_device_share_a_lock(names):
    first, second = ([f"{name} of test {os.getpid()}"] for name in names)
    with lock_devices(first), pytest.raises(InputError, match="in use"):
        lock_devices(second)


def test_a_mock_leaves_no_lock_file_behind():
    with MockBench(bias="scpi") as mock, open_bench(mock.bench_file):
        lock = shared_file(mock.cable.port, ".lock")
        assert lock.exists()
    assert not lock.exists()


@needs_posix
def test_a_program_that_finds_the_port_busy_touches_nothing(mock_bench):
    mock_bench.leave("live")
    before = mock_bench.writes
    with serial.Serial(mock_bench.cable.port, exclusive=True):
        for attempt in (
            open_bench(mock_bench.bench_file).__enter__,
            lambda: safe(mock_bench.bench_file),
        ):
            with pytest.raises(FaultError, match="port in use"):
                attempt()
    assert mock_bench.writes == before and not mock_bench.meter.received


def test_a_program_that_finds_no_port_touches_nothing(mock_bench, tmp_path):
    mock_bench.leave("live")
    before = mock_bench.writes
    with pytest.raises(FaultError, match="cannot open"):
        open_bench(rewrite(mock_bench, link={"port": str(tmp_path / "absent")})).__enter__()
    assert mock_bench.writes == before and not mock_bench.meter.received


@pytest.mark.parametrize("card", ["16-bit", "usb-6008"])
def test_safe_does_not_believe_a_floating_input(card):
    with MockBench(meter="keysight-34461a", card=card) as mock:
        mock.inject("open-read-back")
        with pytest.raises(FaultError) as caught:
            safe(mock.bench_file)
        assert set(levels(mock, "v_limit")) == {0}
        assert "an open input floats near 1.4 V" in str(caught.value)


@pytest.mark.parametrize("source", ["ni", "scpi"])
def test_closing_does_not_raise_a_bias_whose_source_was_reset(source):
    with MockBench(bias=source) as mock:
        with open_bench(mock.bench_file):
            mock.inject("bias-reset")
            start = len(mock.writes)
        assert set(levels(mock, "v_limit", start) + levels(mock, "v_gamma", start)) == {0}


def test_no_bias_rises_on_a_chip_whose_supply_was_switched_off(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        mock_bench.inject("supply-off")
        start = len(mock_bench.writes)
        with pytest.raises(FaultError, match="has no power"):
            bench.set_bias("v_gamma", 1.0)
    assert not any(write.volts for write in mock_bench.writes[start:])


def test_a_bias_that_sticks_after_a_trip_is_reported(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        mock_bench.outputs.stuck.add("v_gamma")
        mock_bench.inject("over-current")
        with pytest.raises(FaultError, match=r"compliance.* NOT safe: v_gamma may still be live"):
            bench.read_supply()


def test_pins_that_a_dead_link_leaves_high_are_named(mock_bench, caplog):
    with open_bench(rewrite(mock_bench, timing={"rest_high": ["rst"]}, link={"timeout": 0.3})):
        mock_bench.inject("dead-link")
    assert mock_bench.is_safe and "rst may still be high" in caplog.text


@pytest.mark.mock_bench(card="usb-6008")
def test_a_usb_6008_works_by_default_and_a_tight_tolerance_is_named(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        for step in range(20):
            bench.set_bias("v_gamma", 0.7 + 0.003 * step)
    assert_left_safe(mock_bench)
    tight = rewrite(mock_bench, bias={"v_gamma": {"tolerance": "2 mV"}})
    with pytest.raises(FaultError, match=r"bias\.v_gamma\.tolerance is 2 mV.* raise the tolerance"):
        open_bench(tight).__enter__()


def claim_to_be_real(mock):
    mock.fpga.features, mock.source.simulated = Feature(0), False
    mock.meter.identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,123,C30"


@needs_posix
@pytest.mark.parametrize("tool", ["systemd-inhibit", "caffeinate"])
def test_the_pc_is_kept_awake_while_a_real_bench_is_open(
    mock_bench, tmp_path, monkeypatch, caplog, tool
):
    note, stand_in = tmp_path / "pid", tmp_path / tool
    stand_in.write_text(f'#!/bin/sh\necho $$ > "{note}"\nexec /bin/cat\n')
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with open_bench(mock_bench.bench_file):
        assert not note.exists()
    claim_to_be_real(mock_bench)
    with open_bench(mock_bench.bench_file):
        os.kill(pid := int(note.read_text()), 0)
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    assert "awake" not in caplog.text
    stand_in.write_text("#!/bin/sh\nexit 1\n")
    with open_bench(mock_bench.bench_file):
        assert "cannot keep this PC awake" in caplog.text


@pytest.mark.skipif(sys.platform != "win32", reason="asks Windows")
def test_windows_is_kept_awake_while_the_bench_is_open(mock_bench, monkeypatch):
    from chiphost.bench import windows

    calls, ask = [], windows._kernel32.SetThreadExecutionState

    def noted(state):
        calls.append((threading.current_thread(), state, ask(state)))

    monkeypatch.setattr(windows._kernel32, "SetThreadExecutionState", noted)
    with open_bench(mock_bench.bench_file):
        ((holder, state, _),) = calls
        assert state == 0x80000001 and holder.is_alive()  # continuous, and system required
    assert calls[1] == (holder, 0x80000000, 0x80000001)  # Windows returns the state that it held
