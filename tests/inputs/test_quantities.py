import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chiphost import InputError
from chiphost.inputs.quantities import (
    format_duration,
    format_quantity,
    parse_count,
    parse_quantity,
    parse_sweep,
)


@pytest.mark.parametrize(
    ("text", "unit", "values"),
    [
        ("2.5us; 2.5 µs, 2.5\u00a0μs,2500ns,2.5e-6", "s", [2.5e-6]),
        ("10min,1 h", "s", [600, 3600]),
        ("740 mV, 0.74V, .74", "V", [0.74]),
        ("710mV:0.74:10mV", "V", [0.71, 0.72, 0.73, 0.74]),
        ("0:0.3:0.1", "dB", [0, 0.1, 0.2, 0.3]),
        ("−2:0", "dB", [-2, -1, 0]),
        ("3:1:1", "dB", [3, 2, 1]),
        ("3 dB:1 dB:-1, 7", "dB", [3, 2, 1, 7]),
        ("0:1:0.3", "dB", [0, 0.3, 0.6, 0.9]),
        ("2:7:2", "dB", [2, 4, 6]),
        ("-4:2:2", "dB", [-4, -2, 0, 2]),
        ("3:3:1", "dB", [3]),
        (np.array(2.5), "", [2.5]),
        (np.arange(3), "", [0, 1, 2]),
    ],
)
def test_sweeps_as_people_type_them(text, unit, values):
    assert list(parse_sweep(text, unit)) == values


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0:0.5:7", "start:stop:step"),
        ("0:7:0", "never reaches"),
        ("0:7:-1", "never reaches"),
        ("0:1e30:1", "limit"),
        ("nan", "cannot read"),
        ("1e999", "cannot read"),
        ("10²", "cannot read"),
        ("3 V", "cannot read"),
        ("1 2", "cannot read"),
        ("0,5;1,5", "decimals take a point"),
        ("1,000", "thousands"),
        (bytearray(b"3"), "cannot read"),
        ([], "empty"),
    ],
)
def test_bad_sweeps_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_sweep(text, "dB")


@pytest.mark.parametrize(
    "text", ["0.9:-0.05:0.6", "0.9:-50mV:0.6", "-2:0.5:2", "-4:1:4", "7:-0.5:3", "1:1:7", "0:1:7"]
)
def test_a_range_in_matlabs_order_is_refused_with_the_right_one(text):
    start, step, stop = text.split(":")
    with pytest.raises(InputError, match=f"MATLAB's order.* {start}:{stop}:{step}$"):
        parse_sweep(text, "V")
    assert parse_sweep(f"{start}:{stop}:{step}", "V")[-1] == float(stop)


def test_a_range_that_lands_in_both_orders_is_read_in_ours_with_a_warning(caplog):
    assert parse_sweep("5:-1:2", "dB") == (5, 3, 1, -1)
    assert "5:2:-1" in caplog.text


def test_so_is_one_that_lands_in_neither_if_matlabs_reading_is_longer(caplog):
    assert parse_sweep("0:1:0.3, 2:7:2", "dB")
    assert not caplog.text
    assert parse_sweep("0.9:-0.07:0.6", "V") == (0.9, 0.3)
    assert "0.9:0.6:-0.07" in caplog.text


def test_counts():
    assert {parse_count(each) for each in ("1e6", "1M", "1000k", "1_000_000", 1e6)} == {10**6}
    for bad in ("1.5", "1m", "1,000", True):
        with pytest.raises(InputError):
            parse_count(bad)


@settings(derandomize=True, max_examples=500, deadline=None)
@given(st.text("0123456789.,:;-+e_ umsµ[]", max_size=14) | st.text(max_size=10))
def test_any_text_gives_finite_values_or_a_clear_error(text):
    with suppress(InputError):
        assert all(map(math.isfinite, parse_sweep(text, "s")))


@settings(derandomize=True)
@given(st.floats(1e-9, 999))
def test_a_printed_time_reads_back(seconds):
    assert parse_quantity(format_quantity(seconds, "s"), "s") == pytest.approx(seconds, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "unit", "values"),
    [
        ("0.5:2.5:1 µs", "s", [0.5e-6, 1.5e-6, 2.5e-6]),
        ("1, 2, 5 us", "s", [1e-6, 2e-6, 5e-6]),
        ("1:2:1 us, 833 ns", "s", [1e-6, 2e-6, 833e-9]),
        ("0.5, 1:2:1 us", "s", [0.5e-6, 1e-6, 2e-6]),
        ("1:2:1, 5 us", "s", [1e-6, 2e-6, 5e-6]),
        ("1:2:1 ms, 3, 5 us", "s", [1e-3, 2e-3, 3e-6, 5e-6]),
        ("1e-6, 2.5us", "s", [1e-6, 2.5e-6]),
        ("700:800:50 mV", "V", [0.7, 0.75, 0.8]),
        ("0.7:0.8:50 mV", "V", [0.7, 0.75, 0.8]),
        ("0.71, 740 mV", "V", [0.71, 0.74]),
        ("1:3:1 MHz", "Hz", [1e6, 2e6, 3e6]),
        ("500000, 2 MHz", "Hz", [5e5, 2e6]),
    ],
)
def test_bare_numbers_share_the_last_unit_if_they_make_no_sense_alone(text, unit, values):
    assert list(parse_sweep(text, unit)) == values


def test_a_forecast_has_few_digits():
    seconds = [0.1, 12.4, 43, 58, 131, 296, 3590, 12_100, 4e5, math.inf]
    assert list(map(format_duration, seconds)) == [
        *("1 s", "12 s", "45 s", "1 min", "2 min 10 s", "5 min", "1 h", "3 h 20 min"),
        *("5 days", "a year or more"),
    ]
