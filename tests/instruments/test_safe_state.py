import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from chiphost.bench import awake
from chiphost.bench.bench import open_bench
from chiphost.cli.safe import safe
from chiphost.errors import FaultError, InputError
from chiphost.link.protocol import Feature, Register
from hil_mock.bench import MockBench
from tests.mock.checks import (
    assert_left_safe,
    assert_within_limits,
    both_biases,
    levels,
    rewrite,
    wait_for,
)


def leave_live(mock, **volts):
    """As a killed program would."""
    mock.meter.level, mock.meter.compliance = 3.3, 5e-3
    mock.meter.switch("ON")
    for name, value in ({"v_gamma": 0.74, "v_limit": 2.0} | volts).items():
        mock.outputs.force(name, value)


def test_an_error_in_the_block_leaves_the_bench_safe_and_the_handlers_as_they_were(mock_bench):
    with pytest.raises(ZeroDivisionError), open_bench(mock_bench.bench_file) as bench:
        assert mock_bench.volts == {"supply": 3.3, "v_gamma": 0.74, "v_limit": 2.0}
        bench.measure(ebn0_db=3, frames=10)
        assert not mock_bench.fpga.resting
        raise ZeroDivisionError
    assert_left_safe(mock_bench)
    assert mock_bench.fpga.resting
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    bench.close()
    with bench:
        assert bench.measure(ebn0_db=3, frames=10).frames == 10


def test_pins_are_high_only_while_the_chip_has_power(mock_bench):
    seen, write = [], mock_bench.outputs.write

    def note(name, volts):
        if name == "supply":
            seen.append(mock_bench.fpga.memory[Register.REST_LEVELS])
        write(name, volts)

    mock_bench.outputs.write = note
    with open_bench(rewrite(mock_bench, timing={"rest_high": ["rst"]})):
        assert mock_bench.fpga.memory[Register.REST_LEVELS]
    assert seen and not any(seen)


def test_a_safe_value_need_not_be_zero():
    settings = {"bias": {"v_gamma": {"min": 0.5, "safe": 0.6}}}
    for source in ("ni", "scpi"):
        with MockBench(bias=source, meter=None, settings=settings) as mock:
            with open_bench(mock.bench_file) as bench:
                assert bench.read_supply() is None
            assert mock.volts["v_gamma"] == 0.6
            assert min(volts for volts in levels(mock, "v_gamma") if volts) == 0.6


def test_a_failed_supply_does_not_keep_the_biases_up(mock_bench):
    path = rewrite(mock_bench, supply={"timeout": 0.2})
    with pytest.raises(FaultError, match="NOT safe: the supply may still be on"), open_bench(path):
        mock_bench.meter.stop()
    assert mock_bench.volts == {"supply": 3.3, "v_gamma": 0, "v_limit": 0}


@pytest.mark.parametrize("keep_on", [False, True])
def test_a_failed_card_is_reported_and_the_supply_follows_the_bench_file(mock_bench, keep_on):
    path = rewrite(mock_bench, supply={"keep_on_for_stuck_bias": keep_on})
    with pytest.raises(FaultError, match="v_gamma may still be live"), open_bench(path):
        mock_bench.source.stop()
    assert mock_bench.volts["supply"] == (3.3 if keep_on else 0)
    assert_within_limits(mock_bench)


def test_a_silent_source_gives_the_cause_and_the_danger_and_safe_mends_it():
    settings = {"bias": both_biases(instrument={"timeout": 0.1})}
    with MockBench(bias="scpi", settings=settings) as mock:
        with open_bench(mock.bench_file) as bench:
            mock.inject("bias-timeout")
            with pytest.raises(FaultError, match=r"^no answer from .* NOT safe: v_limit may"):
                bench.set_bias("v_gamma", 0.8)
        assert mock.volts["supply"] == 0
        mock.repair()
        safe(rewrite(mock, bias=both_biases(instrument={"timeout": 2})))
        assert mock.is_safe


def test_one_stuck_bias_does_not_keep_the_other_up(mock_bench):
    with (
        pytest.raises(FaultError, match=r"v_limit may still be live \(v_limit reads back 2 V"),
        open_bench(mock_bench.bench_file),
    ):
        mock_bench.outputs.stuck.add("v_limit")
    assert mock_bench.volts == {"supply": 0, "v_gamma": 0, "v_limit": 2}


def test_a_card_server_that_lost_its_tasks_is_reached_afresh(mock_bench):
    with open_bench(mock_bench.bench_file):
        mock_bench.source.tasks.clear()
    assert_left_safe(mock_bench)


def test_opening_a_live_bench_ramps_from_where_it_stands(mock_bench):
    with open_bench(mock_bench.bench_file):
        pass  # leaves the supply's settings as a killed chiphost would
    mock_bench.outputs.log.clear()
    leave_live(mock_bench)
    with open_bench(rewrite(mock_bench, bias=both_biases(ramp="20 V/s"))):
        assert set(levels(mock_bench, "supply")) == {3.3}
    # The first step also covers the read-back's tolerance.
    assert np.abs(np.diff([2.0, *levels(mock_bench, "v_limit")])).max() < 0.211
    assert np.abs(np.diff([0.74, *levels(mock_bench, "v_gamma")])).max() < 0.211
    assert_left_safe(mock_bench)


@pytest.mark.parametrize("case", ["no read-back", "beyond the limits", "unpowered"])
def test_a_level_that_cannot_be_trusted_goes_straight_to_safe(mock_bench, case):
    leave_live(mock_bench, v_gamma=4.0 if case == "beyond the limits" else 0.74)
    if case == "unpowered":
        mock_bench.meter.switch("OFF")
    blind = {"v_gamma": {"read_back": None, "terminal": None}} if case == "no read-back" else {}
    safe(rewrite(mock_bench, bias=blind))
    assert set(levels(mock_bench, "v_gamma")) == {0}
    assert mock_bench.is_safe


def test_safe_and_a_failed_open_need_no_link(mock_bench, caplog):
    path = rewrite(mock_bench, link={"timeout": 0.05})
    mock_bench.inject("dead-link")
    leave_live(mock_bench)
    safe(path)
    assert mock_bench.is_safe and "no link to the FPGA" in caplog.text
    leave_live(mock_bench)
    with pytest.raises(FaultError, match="no link"):
        open_bench(path).__enter__()
    assert_left_safe(mock_bench)


def test_a_failed_open_reports_a_bias_that_stays_live(mock_bench):
    mock_bench.inject("dead-link")
    leave_live(mock_bench)
    mock_bench.outputs.stuck.add("v_gamma")
    with pytest.raises(FaultError, match=r"^no link .* NOT safe: v_gamma may still be live"):
        open_bench(rewrite(mock_bench, link={"timeout": 0.05})).__enter__()


def test_safe_fails_loudly_when_it_cannot_reach_a_device(mock_bench):
    leave_live(mock_bench)
    mock_bench.meter.stop()
    with pytest.raises(FaultError, match="supply may still be on"):
        safe(mock_bench.bench_file)
    assert mock_bench.volts == {"supply": 3.3, "v_gamma": 0, "v_limit": 0}


def test_a_second_program_on_any_of_the_devices_is_refused(mock_bench, tmp_path):
    other = tmp_path / "other.toml"
    mock_bench.write_bench_file(other, {"link": {"port": str(tmp_path / "another port")}})
    with open_bench(mock_bench.bench_file):
        before = mock_bench.writes
        for path in mock_bench.bench_file, other:
            with pytest.raises(InputError, match="in use by another chiphost program"):
                open_bench(path).__enter__()
            with pytest.raises(InputError, match="in use by another chiphost program"):
                safe(path)
        assert mock_bench.writes == before


@pytest.mark.parametrize("real", ["fpga", "card", "supply"])
def test_real_and_simulated_devices_do_not_mix(mock_bench, real):
    if real == "fpga":
        mock_bench.fpga.features = Feature(0)
    elif real == "card":
        mock_bench.source.simulated = False
    else:
        mock_bench.meter.identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,123,C30"
    with pytest.raises(InputError, match=r"is simulated but .* is real"):
        open_bench(mock_bench.bench_file).__enter__()
    assert not any(write.volts for write in mock_bench.writes)


def test_a_bench_on_which_no_device_says_simulated_is_measured(mock_bench, monkeypatch):
    monkeypatch.setattr(awake, "_INHIBITORS", ())  # this PC's own services stay out of it
    mock_bench.fpga.features, mock_bench.source.simulated = Feature(0), False
    mock_bench.meter.identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,123,C30"
    with open_bench(mock_bench.bench_file) as bench:
        assert not bench.simulated


def test_another_thread_can_own_the_bench_and_be_stopped(mock_bench):
    made = []

    def work():
        with open_bench(mock_bench.bench_file) as bench:
            made.append(bench)
            bench.measure(ebn0_db=3, frames=10**9)

    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(work)
        wait_for(lambda: mock_bench.fpga.frames_run or job.done())
        made[0].rig.close()
        assert_left_safe(mock_bench)
        with pytest.raises(FaultError, match="shut down"):
            job.result()


def test_ctrl_c_during_the_shut_down_takes_effect_after_it(mock_bench):
    write = mock_bench.outputs.write
    pressed = threading.Event()

    def press(name, volts):
        if not pressed.is_set():
            pressed.set()
            signal.raise_signal(signal.SIGINT)
        write(name, volts)

    with pytest.raises(KeyboardInterrupt), open_bench(mock_bench.bench_file):
        mock_bench.outputs.write = press
    assert_left_safe(mock_bench)
