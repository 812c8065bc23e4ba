"""The forecast before a start. A stated speed takes the machine's own out of it."""

import pytest

from chiphost import InputError, Plan, open_bench, run_campaign
from chiphost.campaign.duration import estimate_duration

SPEED = 100  # frames a second: slow, so that ramps do not matter


@pytest.mark.parametrize(
    "keys",
    [
        {"ebn0": "3:7", "v_gamma": "0.66:0.82:0.04"},
        {"ebn0": 7.5, "min_frame_errors": 50},
        {"ebn0": "2, 5", "decode_time": "0.5, 1, 4 us", "sweep": {"v_limit": "1, 2"}},
        {"ebn0": 4, "min_frame_errors": 0, "relative_error": 0.02},
    ],
)
def test_the_frames_are_forecast_within_a_factor_of_two(mock_bench, keys):
    plan = Plan(power=False, **keys)
    found = estimate_duration(plan, open_bench(mock_bench.bench_file), frames_per_s=SPEED)
    points = run_campaign(plan).points
    assert found.points == len(points) and not mock_bench.writes
    assert 0.5 < SPEED * found.seconds / sum(each.counts.frames for each in points) < 2


def test_limits_bound_it_and_a_board_is_as_fast_as_its_pins(mock_bench):
    bench, plan = open_bench(mock_bench.bench_file), Plan(ebn0="12, 13", power=False)
    timed = estimate_duration(plan.replace(max_time="1 h"), bench)
    assert timed.seconds == timed.most_seconds == pytest.approx(7200, abs=2)
    # 224 shift periods of 1 µs, and a few microseconds of pulses.
    assert estimate_duration(plan, bench).seconds == pytest.approx(2e8 * 228e-6, rel=0.02)
    assert estimate_duration(plan.replace(importance=True), bench).seconds is None


@pytest.mark.parametrize("decoder", [None, "mp"])
def test_what_the_file_holds_is_left_out(tmp_path, decoder):
    plan = Plan(ebn0="1, 2", decoder=decoder, out=tmp_path / "a.sqlite")
    bench = None if decoder else open_bench()
    run_campaign(plan)
    stored = (tmp_path / "a.sqlite").read_bytes()
    assert estimate_duration(plan, bench) == (2, 2, 0, 0)
    more = estimate_duration(plan.replace(ebn0="1:3"), bench)
    assert more[:2] == (3, 2) and 0 < more.seconds < more.most_seconds
    assert (tmp_path / "a.sqlite").read_bytes() == stored


def test_a_plan_that_cannot_run_says_so():
    with pytest.raises(InputError, match="outside its limits"):
        estimate_duration(Plan(v_gamma=2), open_bench())
