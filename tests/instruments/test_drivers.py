"""Every driver against its stand-in, in every state that the last user may have left it in."""

import sys
from pathlib import Path
from typing import ClassVar

import pytest

from chiphost.bench.bench import open_bench
from chiphost.bench.file import load_bench_file
from chiphost.cli.safe import safe
from chiphost.errors import FaultError, InputError
from hil_mock.bench import MockBench
from hil_mock.instruments import stand_ins
from hil_mock.instruments.base import MockSupply
from hil_mock.scpi_server import Refused
from tests.mock.checks import assert_left_safe, levels, rewrite

MODELS = stand_ins()
SUPPLIES = [model for model, kind in MODELS.items() if issubclass(kind, MockSupply)]
SOURCE_METERS = ["keithley-2400", "keithley-2450"]
NEEDS_A_PERSON = {"rear-terminals": "terminals", "tracking": "no tracking", "series": "no pairing"}


def mock_with(**options):
    return MockBench(bias="scpi", **options)


def assert_reads_the_truth(mock, bench):
    reading = bench.read_supply()
    step = getattr(reading, "current_step", 0)
    assert reading.amperes == pytest.approx(mock.outputs.mean_current(0.02), abs=2e-6 + 2 * step)
    assert reading.volts == pytest.approx(3.3, abs=3e-3)
    assert mock.volts == {"supply": 3.3, "v_gamma": 0.74, "v_limit": 2.0}


@pytest.mark.parametrize(
    ("model", "state"), [(model, state) for model in MODELS for state in MODELS[model].LEFT_OVERS]
)
def test_a_left_over_setting_is_mended_or_refused_and_never_reaches_the_chip(model, state):
    with mock_with(meter=model, left_over=[state]) as mock:
        if state in NEEDS_A_PERSON:
            with pytest.raises(InputError, match=f"{NEEDS_A_PERSON[state]}.* on its panel"):
                open_bench(mock.bench_file).__enter__()
            assert not any(write.volts for write in mock.writes)
        else:
            with open_bench(mock.bench_file) as bench:
                assert_reads_the_truth(mock, bench)
        assert_left_safe(mock)
        assert not getattr(mock.meter, "other_output_moved", False)


@pytest.mark.parametrize("model", SOURCE_METERS)
def test_terminals_that_the_bench_file_names_are_selected(model):
    with mock_with(meter=model, left_over=["rear-terminals"]) as mock:
        with open_bench(rewrite(mock, supply={"terminals": "front"})) as bench:
            assert_reads_the_truth(mock, bench)
        assert_left_safe(mock)


def test_rear_terminals_are_refused_with_the_line_that_allows_them():
    with mock_with(meter="keysight-34461a") as mock:
        mock.meter.terminals = "REAR"
        with pytest.raises(InputError, match=r'wired to the rear.*terminals = "rear"'):
            open_bench(mock.bench_file).__enter__()
        with open_bench(rewrite(mock, meter={"terminals": "rear"})):
            assert mock.meter.terminals == "REAR"


@pytest.mark.parametrize("model", SUPPLIES)
def test_a_live_output_is_never_glitched_under_a_bias_and_stays_on_if_it_is_right(model):
    with mock_with(meter=model, left_over=["live"]) as mock:
        mock.outputs.log.clear()
        with open_bench(mock.bench_file):
            first_drop = next(w for w in mock.writes if w.name == "supply" and w.volts < 3.3)
            before = {w.name: w.volts for w in mock.writes[: mock.writes.index(first_drop)]}
            assert (before["v_gamma"], before["v_limit"]) == (0, 0)
        mock.leave("live")
        start = len(mock.writes)
        with open_bench(mock.bench_file):
            assert set(levels(mock, "supply", start)) == {3.3}
        assert mock.is_safe


@pytest.mark.parametrize("model", SUPPLIES)
def test_the_voltage_is_measured_so_a_sagging_rail_trips(model):
    with mock_with(meter=model) as mock, open_bench(mock.bench_file) as bench:
        mock.outputs.force("supply", 3.2)
        assert bench.read_supply().volts == pytest.approx(3.2, abs=3e-3)
        mock.outputs.force("supply", 3.0)
        with pytest.raises(FaultError, match=r"measures (3|2\.99\d|3\.00\d) V, not 3\.3 V"):
            bench.read_supply()
        assert mock.is_safe


@pytest.mark.parametrize("model", SUPPLIES)
@pytest.mark.parametrize(
    ("fault", "cause"), [("over-current", "compliance"), ("supply-off", "off")]
)
def test_a_trip_makes_the_bench_safe(model, fault, cause):
    with mock_with(meter=model) as mock, open_bench(mock.bench_file) as bench:
        mock.inject(fault)
        with pytest.raises(FaultError, match=cause):
            bench.read_supply()
        assert mock.is_safe


@pytest.mark.parametrize("model", SUPPLIES)
def test_safe_switches_off_a_supply_at_a_harmful_level_without_lingering(model):
    with mock_with(meter=model, left_over=["high-level"]) as mock:
        mock.supply.switch("ON")
        start = len(mock.writes)
        safe(mock.bench_file)
        assert levels(mock, "supply", start) == [0]


@pytest.mark.parametrize("model", SOURCE_METERS)
@pytest.mark.parametrize("supply", [None, "rigol-dp800"])
def test_a_source_meter_in_series_sources_0_v_and_gives_the_current(model, supply):
    with mock_with(meter=supply, series_meter=model) as mock:
        with open_bench(mock.bench_file) as bench:
            assert_reads_the_truth(mock, bench)
            assert bench.read_supply().volts_measured == bool(supply)
        assert mock.series_meter.is_on
        assert not any(
            line.startswith((":OUTP ", ":SOUR:VOLT:LEV ")) for line in mock.series_meter.received
        )


@pytest.mark.parametrize(("supply", "level"), [(None, 1.0), ("keithley-2400", 3.3)])
def test_a_meter_that_sources_a_voltage_is_told_to_source_none(supply, level):
    with mock_with(meter=supply, series_meter="keithley-2400") as mock:
        mock.series_meter.level = level
        with pytest.raises(InputError, match="In series with a supply it must source 0 V"):
            open_bench(mock.bench_file).__enter__()
        assert not any(write.volts for write in mock.writes)


def test_a_meter_in_4_wire_sense_is_refused_and_not_switched():
    with mock_with(meter=None, series_meter="keithley-2400") as mock:
        mock.series_meter.settings["SYST:RSEN"] = "1"
        with pytest.raises(InputError, match=r"set to 2-wire sense.*can cut the chip's power"):
            open_bench(mock.bench_file).__enter__()
        assert mock.series_meter.is_on and not any(write.volts for write in mock.writes)


def test_a_multimeter_on_the_right_range_is_not_ranged_again_and_its_button_is_checked():
    with mock_with(meter="keysight-34461a", left_over=["amperes"]) as mock:
        with open_bench(mock.bench_file):
            assert not any(line.startswith("CONF") for line in mock.meter.received)
        mock.meter.terminals = "REAR"
        with pytest.raises(InputError, match="front terminals"):
            open_bench(rewrite(mock, meter={"terminals": "front"})).__enter__()


def test_a_2450_in_another_command_set_is_sent_no_setting():
    with mock_with(meter="keithley-2450") as mock:
        mock.meter.settings["*LANG"] = "TSP"
        with pytest.raises(InputError, match="uses the TSP command set"):
            open_bench(mock.bench_file).__enter__()
        assert all(line.endswith("?") for line in mock.meter.received)


def test_a_delayer_that_ends_with_the_output_on_does_not_escape_the_limits():
    left = "SOUR1:VOLT 21;INST:NSEL 1;DELAY:ENDS ON;DELAY ON"
    with mock_with(meter="rigol-dp800") as mock:
        mock.supply.answer(left)
        safe(mock.bench_file)
        assert_left_safe(mock)
        mock.supply.answer(left)
        with open_bench(mock.bench_file):
            assert mock.supply.number("SOUR1:CURR") == 0.005
            assert mock.supply.is_set("OUTP:OVP")
        assert_left_safe(mock)


def test_an_output_goes_off_though_its_delay_cannot_be_set():
    class Stubborn(MODELS["keysight-e36300"]):
        def set(self, header, value):
            if header == "OUTP:DEL:FALL":
                raise Refused('-221,"Settings conflict"')
            super().set(header, value)

    with mock_with(meter=Stubborn, left_over=["live"]) as mock:
        safe(mock.bench_file)
        assert mock.is_safe and not mock.supply.is_on


def test_switching_off_leaves_a_coupled_output_alone():
    with mock_with(meter="keysight-e36300", left_over=["live"]) as mock:
        mock.supply.answer("OUTP:COUP:CHAN ALL")
        safe(mock.bench_file)
        assert mock.is_safe and not mock.supply.other_output_moved


def test_a_supply_with_one_output_is_not_asked_to_select_it():
    class DP811(MODELS["rigol-dp800"]):
        MAKE_AND_MODEL = "RIGOL TECHNOLOGIES,DP811A"
        DEFAULTS: ClassVar = MODELS["rigol-dp800"].DEFAULTS | {"INST:NSEL": "1"}

        def commands(self):
            return {name: each for name, each in super().commands().items() if "NSEL" not in name}

    with mock_with(meter=DP811) as mock, open_bench(mock.bench_file) as bench:
        assert_reads_the_truth(mock, bench)


def test_the_smoothing_filter_of_a_34465a_is_switched_off():
    class Keysight34465A(MODELS["keysight-34461a"]):
        MAKE_AND_MODEL = "Keysight Technologies,34465A"
        DEFAULTS: ClassVar = MODELS["keysight-34461a"].DEFAULTS | {
            "SENS:CURR:DC:APER:ENAB": "0",
            "CALC:SMO:STAT": "0",
            "FORM:DATA": "ASC,9",
        }

    with mock_with(meter=Keysight34465A, left_over=["amperes"]) as mock:
        mock.meter.answer("CALC:SMO:STAT ON")
        with open_bench(mock.bench_file):
            assert not mock.meter.is_set("CALC:SMO:STAT")


@pytest.mark.parametrize("model", ["keysight-e36300", "rigol-dp800"])
def test_a_current_limit_below_a_bench_supplys_step_is_refused_by_name(model):
    with mock_with(meter=model) as mock:
        with pytest.raises(InputError, match="max_current"):
            open_bench(rewrite(mock, supply={"max_current": "0.9 mA"})).__enter__()
        assert not any(write.volts for write in mock.writes)


def test_a_bench_supply_alone_warns_of_its_coarse_current(caplog):
    with mock_with(meter="rigol-dp800") as mock, open_bench(mock.bench_file) as bench:
        assert bench.read_supply().current_step == 1e-4
    assert "add a [meter] in series" in caplog.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "keithley-2405"}, "no driver is called 'keithley-2405'; did you mean"),
        ({"model": "keysight-34461a"}, "cannot power the chip"),
        ({"model": "rigol-dp800"}, "supply.channel: this key is required"),
        ({"channel": 2}, "has no output 2"),
        ({"model": "rigol-dp800", "channel": 1, "terminals": "rear"}, "does not apply"),
    ],
)
def test_a_table_must_suit_its_driver(mock_bench, keys, message):
    with pytest.raises(InputError, match=message):
        load_bench_file(rewrite(mock_bench, supply=keys))


class LabStandIn(MockSupply):
    MODEL, MAKE_AND_MODEL = "lab-supply", "Acme,PS-1"
    DEFAULTS: ClassVar = {"VOLT:SENS": "1", "CURR": "1.0"}

    def commands(self):
        return super().commands() | {
            "OUTP": self.switch,
            "OUTP?": lambda _: int(self.is_on),
            "OUTP:MODE?": lambda _: "CV",
            "VOLT": lambda volts: (setattr(self, "level", float(volts)), self.drive()),
            "VOLT?": lambda _: self.level,
            "MEAS:VOLT?": lambda _: self.level,
            "MEAS:CURR?": lambda _: self.outputs.mean_current(0.02),
        }


def test_a_lab_adds_its_own_driver_through_an_entry_point(tmp_path, monkeypatch):
    (info := tmp_path / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: lab\nVersion: 1.0\n")
    entries = "lab-supply = lab_supply:LabSupply", "broken = absent:X", "wrong = pathlib:Path"
    (info / "entry_points.txt").write_text("\n".join(["[chiphost.instruments]", *entries]))
    # Not syspath_prepend: the cache refresh that it asks for fails on some builds of Python 3.11.
    examples = Path(__file__).parents[2] / "examples"
    monkeypatch.setattr("sys.path", [str(tmp_path), str(examples), *sys.path])
    with mock_with(meter=LabStandIn) as mock:
        with open_bench(mock.bench_file) as bench:
            assert_reads_the_truth(mock, bench)
        assert mock.supply.settings == {"VOLT:SENS": "0", "CURR": "0.005"}
        assert_left_safe(mock)
        for model, message in ("broken", "cannot be loaded"), ("wrong", "no subclass"):
            with pytest.raises(InputError, match=message):
                load_bench_file(rewrite(mock, supply={"model": model}))
