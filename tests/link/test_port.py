from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
import serial
from serial.tools import list_ports

from chiphost.cli.ports import ports
from chiphost.errors import FaultError, InputError
from chiphost.link.config import LinkConfig
from chiphost.link.driver import Link
from chiphost.link.port import Port
from chiphost.link.timing import PinTiming
from tests.link.boards import TRANSPORTS, WORDS, board, needs_pty, signs


class UsbPort(SimpleNamespace):
    vid, pid, description = 0x403, 0x6010, "iCEBreaker"

    def __lt__(self, other):
        return self.device < other.device


def usb(made, location):
    return UsbPort(device=made.cable.port, serial_number="ib42", location=location)


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_a_call_outlasts_an_unplug(tmp_path, transport):
    def unplug_once(data):
        if made.fpga.frames_run > 300:
            made.serve = made.fpga.feed
            made.cable.unplug(0.1)
            made.fpga.reset()
        return made.fpga.feed(data)

    with board(tmp_path, transport=transport) as made, made.link() as link:
        made.serve = unplug_once
        assert np.array_equal(link.decode(WORDS), signs(WORDS))
        assert link.retries >= 1
        assert made.fpga.chip.times == {2.5e-6}


@pytest.mark.parametrize("transport", TRANSPORTS)
def test_an_unplug_for_good_is_one_clear_error(tmp_path, transport):
    with board(tmp_path, transport=transport) as made, made.link(timeout=0.1, give_up=0.2) as link:
        made.cable.unplug()
        with pytest.raises(FaultError, match=r"no link to the FPGA on .* Check its cable"):
            link.decode(np.tile(WORDS, (20, 1)))
        assert not link.is_alive


@needs_pty
def test_the_board_is_found_under_a_new_name_by_its_usb_serial_number(tmp_path, monkeypatch):
    folders = [tmp_path / name for name in ("old", "programming", "new")]
    for folder in folders:
        folder.mkdir()
    with board(folders[0]) as old, board(folders[1]) as other, board(folders[2]) as new:
        monkeypatch.setattr(list_ports, "comports", lambda: [usb(old, "1-2:1.1")])
        with old.link() as link:
            returned = [usb(other, "1-3:1.0"), usb(new, "1-3:1.1")]
            monkeypatch.setattr(list_ports, "comports", lambda: returned)
            old.cable.unplug()
            words = np.tile(WORDS, (20, 1))
            assert np.array_equal(link.decode(words), signs(words))
        assert new.fpga.frames_run and not other.fpga.frames_run


@needs_pty
def test_two_channels_with_one_number_and_location_keep_their_order(tmp_path, monkeypatch):
    """As macOS lists an FT2232H, here moved to another socket. The first channel may come alone."""
    folders = [tmp_path / f"usbserial-{number}" for number in (14100, 14101, 14200, 14201)]
    for folder in folders:
        folder.mkdir()
    with ExitStack() as stack:
        old_a, old_b, new_a, new_b = (stack.enter_context(board(folder)) for folder in folders)
        monkeypatch.setattr(
            list_ports, "comports", lambda: [usb(old_a, "20-1"), usb(old_b, "20-1")]
        )
        link = stack.enter_context(old_b.link())
        both = [usb(new_a, "20-2"), usb(new_b, "20-2")]
        listings = iter([both[:1]] * 3)
        monkeypatch.setattr(list_ports, "comports", lambda: next(listings, both))
        old_b.cable.unplug()
        words = np.tile(WORDS, (20, 1))
        assert np.array_equal(link.decode(words), signs(words))
        assert new_b.fpga.frames_run and not new_a.fpga.frames_run


@needs_pty
def test_a_second_program_is_told_that_the_port_is_in_use(tmp_path):
    with board(tmp_path) as made, made.link() as first:
        with pytest.raises(FaultError, match="port in use"):
            made.link().open()
        assert np.array_equal(first.decode(WORDS), signs(WORDS))


@needs_pty
def test_line_states_and_time_outs_are_set_before_the_port_opens(tmp_path, monkeypatch):
    seen, real_open = [], serial.Serial.open

    def spy(port):
        seen.append((port.dtr, port.rts, port.exclusive, port.timeout > 0, port.write_timeout > 0))
        real_open(port)

    def refuse(port, on):
        seen.append("low latency")
        raise ValueError

    def enlarge(port, rx_size):
        seen.append(("buffer", port.is_open, rx_size))

    monkeypatch.setattr(serial.Serial, "open", spy)
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", refuse, raising=False)
    monkeypatch.setattr(serial.Serial, "set_buffer_size", enlarge, raising=False)
    with board(tmp_path) as made, made.link(rts=True):
        assert seen == [(False, True, True, True, True), "low latency", ("buffer", True, 65536)]


def test_a_termios_error_is_a_lost_link_too(tmp_path, monkeypatch):
    termios = pytest.importorskip("termios")

    def fail(port):
        raise termios.error(5, "Input/output error")

    monkeypatch.setattr(serial.Serial, "_reset_input_buffer", fail)
    with board(tmp_path) as made, pytest.raises(FaultError, match="cannot open"):
        Port(LinkConfig(port=made.cable.port)).open()


def test_a_wrong_port_name_says_what_to_do(tmp_path):
    with pytest.raises(FaultError, match="no such port; `chiphost ports`"):
        Link(LinkConfig(port=str(tmp_path / "absent")), PinTiming()).open()
    with pytest.raises(InputError, match="cannot use the serial port"):
        Link(LinkConfig(port="nonsense://1"), PinTiming()).open()


def test_ports_lists_what_pyserial_finds(monkeypatch, capsys):
    monkeypatch.setattr(
        list_ports, "comports", lambda: [UsbPort(device="COM7", serial_number="A1")]
    )
    ports()
    assert capsys.readouterr().out.split()[-4:] == ["COM7", "0403:6010", "A1", "iCEBreaker"]
    monkeypatch.setattr(list_ports, "comports", list)
    ports()
    assert "No serial port" in capsys.readouterr().err
