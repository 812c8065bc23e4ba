"""Counts against time, the test for drift, and interleaving."""

import csv
import io
import math
from dataclasses import replace

import numpy as np
import pytest

from chiphost import Plan, load_results, run_campaign
from chiphost.campaign.history import MAX_STRETCHES, Stretch, extended, is_stable, mean_readings
from chiphost.campaign.point import Point
from chiphost.campaign.store import Store
from chiphost.model.counts import Counts
from chiphost.report.curves import curves_of
from chiphost.report.export import to_csv
from chiphost.report.table import RATE_CELLS, cautions
from hil_mock.bench import MockBench
from tests.campaign.tallies import tallies

SHAPES = {
    "step up": lambda at: 1 + 0.5 * (at > 0.5),
    "step down": lambda at: 1 - 0.5 * (at > 0.5),
    "late step": lambda at: 1 + 0.5 * (at > 0.9),
    "early step": lambda at: 1 + 0.5 * (at > 0.1),
    "ramp up": lambda at: 1 + 0.5 * at,
    "ramp down": lambda at: 1 - 0.5 * at,
    "bad spell": lambda at: 1 + 0.5 * ((at > 0.4) & (at < 0.5)),
    "cycling": lambda at: 1.25 + 0.25 * np.sin(50 * at),
}


def history_of(frames, failed):
    history = ()
    for second, (size, errors) in enumerate(zip(frames, failed, strict=True)):
        counts = Counts(frames=int(size), frame_errors=int(errors))
        history = extended(history, Stretch.of(counts, second, second + 1, {"x": second}))
    return history


def verdicts(shape, failures, seeds, *, batches=256):
    """Stretches depend on the batches' sizes alone, so one history gives every seed's."""
    size, rates = 10_000, shape((np.arange(batches) + 0.5) / batches)
    rates = rates * failures / (size * rates.sum())
    stretches = history_of([size] * batches, [0] * batches)
    starts = [round(each.started) for each in stretches]
    failed = np.random.default_rng(failures).binomial(size, rates, (seeds, batches))
    return [
        is_stable(
            tuple(each._replace(frame_errors=n) for each, n in zip(stretches, row, strict=True))
        )
        for row in np.add.reduceat(failed, starts, axis=1)
    ]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_rate_that_changes_by_half_is_flagged(shape):
    flagged = verdicts(SHAPES[shape], 5000, 400).count(False) / 400
    print(shape, flagged)
    assert flagged >= 0.95


@pytest.mark.parametrize("failures", [10, 150, 5000, 500_000])
@pytest.mark.parametrize("batches", [6, 256])
def test_a_steady_rate_is_not(failures, batches):
    found = verdicts(np.ones_like, min(failures, batches * 5000), 1500, batches=batches)
    print(failures, batches, found.count(False) / 1500)
    assert found.count(False) <= 0.01 * 1500
    assert set(found) - {False} == {True if failures >= 5000 else None}


def test_a_long_history_stays_small_and_whole():
    batches = 3000
    history = history_of([960] * batches, [3] * batches)
    assert MAX_STRETCHES / 2 <= len(history) <= MAX_STRETCHES
    assert sum(each.frame_errors for each in history) == 3 * batches
    assert max(each.frames for each in history) <= 4 * 960 * batches / MAX_STRETCHES
    assert (history[0].started, history[-1].ended) == (0, batches)
    assert mean_readings(history)["x"] == pytest.approx((batches - 1) / 2)


def test_a_drifting_chip_is_unstable_everywhere_and_its_history_shows_why(tmp_path):
    plan = Plan(ebn0=4, v_gamma=0.9, min_frame_errors=5000, out=tmp_path / "a.sqlite", power=False)
    with MockBench(drift="20 mV/s", feed="stream", sensor="ni") as mock:
        run_campaign(plan.replace(bench=mock.bench_file))
    results = load_results(plan.out)
    (point,) = results.points
    assert results.rows()[0]["stable"] is False
    assert (
        RATE_CELLS["BER"](point).endswith("unstable") and RATE_CELLS["BER, 95 %"](point) == "none"
    )
    assert "unstable" in cautions([point])[0]
    assert curves_of([point], x="ebn0_db", y="ber")[0].marks[0].kind == "unstable"
    rows = list(csv.DictReader(io.StringIO(to_csv(results, history=True))))
    assert sum(int(row["frames"]) for row in rows) == point.counts.frames
    assert float(rows[-1]["fer_low"]) > float(rows[0]["fer_high"])
    assert float(rows[-1]["sensor_temperature"]) > float(rows[0]["sensor_temperature"]) + 10
    assert all(float(row["read_v_gamma"]) == pytest.approx(0.9, abs=0.01) for row in rows)
    assert run_campaign(plan.replace(out=None)).rows()[0]["stable"] is True


@pytest.mark.parametrize("rule", [{}, {"min_frame_errors": 0, "max_frames": 5000}, {"workers": 2}])
def test_interleaving_changes_no_count_and_spreads_every_point(rule):
    plan, seen = Plan(ebn0="5,6", v_gamma="0.7,0.8", **rule), []
    results = run_campaign(plan.replace(interleave=True), on_progress=seen.append)
    assert tallies(results) == tallies(run_campaign(plan))
    halfway = {each.number: each.current.counts.frames for each in seen[: len(seen) // 2]}
    for number, point in enumerate(results.points, 1):
        assert 0.2 < halfway[number] / point.counts.frames < 0.8
    fractions = [each.fraction for each in seen]
    assert fractions == sorted(fractions) and fractions[-1] == 1


def test_interleaved_drift_does_not_pose_as_an_effect_of_the_sweep():
    """The shift clock has no effect on this chip, and both points see the same noise."""
    plan = Plan(ebn0=4, v_gamma=0.9, min_frame_errors=0, max_frames=16_384, power=False)
    plan = plan.replace(sweep={"shift_clock": "1MHz,1.1MHz"})

    def ratio(plan):
        with MockBench(drift="20 mV/s", feed="stream") as mock:
            first, second = run_campaign(plan.replace(bench=mock.bench_file)).points
        return second.fer.value / first.fer.value, first.counts.frame_errors

    assert ratio(plan)[0] > 1.3
    found, failures = ratio(plan.replace(interleave=True))
    assert found == pytest.approx(1, abs=3 / math.sqrt(failures))


@pytest.mark.slow
@pytest.mark.parametrize("points", [1, 2160])
def test_twelve_hours_of_batches_fit_in_50_mb(points, tmp_path):
    """A board's pace: four batches a second, each with noisy read-backs and a sensor."""
    template, random = run_campaign(Plan(ebn0=4)).points[0], np.random.default_rng(0)
    columns = "read_v_gamma", "read_bias_v_limit", "read_supply_v", "supply_current_a", "sensor_t"
    batch = replace(template.counts, failed=())
    with Store(tmp_path / "a.sqlite") as store:
        store.begin(template.subject, {})
        for number in range(points):
            history = ()
            for quarter in range(4 * 12 * 3600 // points):
                readings = dict(zip(columns, random.normal(1, 1e-3, 5).tolist(), strict=True))
                now = 1.8e9 + quarter / 4
                history = extended(history, Stretch.of(batch, now, now + 0.25, readings))
            store.update(replace(template, point=Point(ebn0_db=number / 100), history=history))
        store.commit()
    print(points, (tmp_path / "a.sqlite").stat().st_size)
    assert (tmp_path / "a.sqlite").stat().st_size < 50e6
