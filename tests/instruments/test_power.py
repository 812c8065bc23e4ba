import os
import select
import threading

import pytest

from chiphost.bench import hardware
from chiphost.bench.bench import open_bench
from chiphost.errors import FaultError, InputError
from chiphost.instruments.config import Connection
from chiphost.instruments.scpi import Scpi
from hil_mock.bench import MockBench
from tests.link.boards import WORDS
from tests.mock.checks import assert_left_safe, levels, rewrite

TABLES = {"keithley-2400": "supply", "keysight-34461a": "meter"}
keysight = pytest.mark.mock_bench(meter="keysight-34461a")


def assert_reads_idle_power(mock, bench):
    watts = 3.3 * mock.outputs.mean_current(0.02)
    assert bench.read_supply().watts == pytest.approx(watts, rel=0.01)


@pytest.mark.parametrize("backend", ["@py", "socket"])
@pytest.mark.parametrize("model", TABLES)
def test_a_late_reading_is_never_taken_for_a_newer_one(model, backend):
    settings = {TABLES[model]: {"timeout": 0.2, "backend": backend}}
    with MockBench(meter=model, settings=settings) as mock, open_bench(mock.bench_file) as bench:
        mock.inject("stale-reply")
        assert_reads_idle_power(mock, bench)
        assert list(mock.meter.received).count("*IDN?") >= 2
        mock.outputs.extra_current = 1e-3
        assert_reads_idle_power(mock, bench)
        assert f"back end {backend.lstrip('@')}" in bench.rig.identities[TABLES[model]]


def test_a_serial_instrument_works_and_its_old_replies_are_drained(mock_bench):
    tty = pytest.importorskip("tty")
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    stop = threading.Event()

    def serve(text=b""):
        while not stop.is_set():
            text += os.read(ours, 999) if select.select([ours], [], [], 0.01)[0] else b""
            *lines, text = text.split(b"\r")
            for line in lines:
                os.write(ours, mock_bench.meter.answer(line.decode()).replace("\n", "\r").encode())

    thread = threading.Thread(target=serve)
    thread.start()
    supply = {"resource": f"ASRL{os.ttyname(theirs)}::INSTR", "termination": "cr", "timeout": 0.3}
    try:
        with open_bench(rewrite(mock_bench, supply=supply)) as bench:
            mock_bench.inject("stale-reply")
            bench.read_supply()
            mock_bench.outputs.extra_current = 1e-3
            assert_reads_idle_power(mock_bench, bench)
    finally:
        stop.set()
        thread.join()
        os.close(ours), os.close(theirs)
    assert_left_safe(mock_bench)


@keysight
def test_the_time_out_grows_with_the_integration_time(mock_bench):
    answer = mock_bench.meter.answer
    mock_bench.meter.answer = lambda line: (
        threading.Event().wait(0.2 * (line == "READ?")) or answer(line)
    )
    path = rewrite(mock_bench, meter={"timeout": 0.05, "nplc": 10}, bias={"v_limit": None})
    with open_bench(path):
        assert list(mock_bench.meter.received).count("*IDN?") == 1
    assert "CONF:CURR:DC 0.005" in mock_bench.meter.received


@keysight
def test_a_current_above_the_limit_trips_and_biases_drop_without_a_ramp(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        mock_bench.outputs.extra_current = 6e-3
        start = len(mock_bench.writes)
        with pytest.raises(FaultError, match=r"draws 6\.\d+ mA, and max_current is 5 mA"):
            bench.read_supply()
    assert set(levels(mock_bench, "v_limit", start)) == {0}
    assert_left_safe(mock_bench)


def test_the_supply_is_watched_during_one_long_call(mock_bench, monkeypatch):
    monkeypatch.setattr(hardware, "GUARD_INTERVAL", 0.01)
    with open_bench(mock_bench.bench_file) as bench, pytest.raises(FaultError, match="compliance"):
        mock_bench.inject("over-current", after_frames=500)
        bench.decode_words(WORDS.repeat(200, axis=0))
    assert mock_bench.fpga.frames_run < 200_000
    assert_left_safe(mock_bench)


@keysight
def test_a_meter_switched_to_volts_gives_no_number(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        mock_bench.meter.function = "VOLT"
        with pytest.raises(FaultError, match="no longer measures DC current"):
            bench.read_supply()


def test_a_keithley_used_as_a_meter_is_never_switched(mock_bench):
    keithley = mock_bench.meter
    meter = {"model": "keithley-2400", "resource": keithley.resource, "backend": "@py"}
    path = rewrite(mock_bench, supply=None, meter=meter | {"volts": 3.3, "max_current": "5mA"})
    with pytest.raises(FaultError, match="is off, so the chip has no power"):
        open_bench(path).__enter__()
    assert not any(write.volts for write in mock_bench.writes)
    keithley.level, keithley.compliance = 3.3, 0.01
    keithley.switch("ON")
    with open_bench(path) as bench:
        assert_reads_idle_power(mock_bench, bench)
    assert keithley.is_on
    for word in ("*RST", "CONF", "MEAS", "OUTP ", "LEV ", "RANG"):
        assert not any(word in line for line in keithley.received)


def test_a_supply_left_at_a_harmful_level_never_applies_it(mock_bench):
    mock_bench.meter.level = 21.0
    with open_bench(mock_bench.bench_file):
        assert mock_bench.meter.compliance == 5e-3
    assert_left_safe(mock_bench)


def test_another_instrument_at_that_address_is_sent_no_setting(mock_bench):
    mock_bench.meter.identity = "Acme,Laser 9,0,SIMULATED"
    with pytest.raises(InputError, match="is no keithley-2400"):
        open_bench(mock_bench.bench_file).__enter__()
    assert set(mock_bench.meter.received) == {"*IDN?", "*CLS;*OPC?"}


def test_a_refused_command_is_a_fault(mock_bench):
    scpi = Scpi(Connection(resource=mock_bench.meter.resource, backend="@py"))
    with pytest.raises(FaultError, match="refused 'NONSENSE 1': error -113"):
        scpi.send("NONSENSE 1")


@pytest.mark.parametrize("backend", ["@py", "socket"])
def test_a_dead_socket_is_a_fault_before_and_after_opening(mock_bench, backend):
    scpi = Scpi(Connection(resource=mock_bench.meter.resource, backend=backend, timeout=0.2))
    scpi.open()
    mock_bench.meter.stop()
    with pytest.raises(FaultError, match="no answer from"):
        scpi.number(":OUTP?")
    with pytest.raises(FaultError, match="no answer from"):
        scpi.open()


@pytest.mark.parametrize("backend", ["@nothing", "absent-visa-library.so"])
def test_without_a_visa_back_end_the_message_says_what_to_install(mock_bench, backend):
    with pytest.raises(InputError, match="pip install pyvisa-py"):
        open_bench(rewrite(mock_bench, supply={"backend": backend})).__enter__()
    assert not any(write.volts for write in mock_bench.writes)
