import math

import numpy as np
import pytest
from scipy.stats import binomtest

from chiphost import Plan, run_campaign
from chiphost.campaign.statistics import estimate, is_sound, weighted_estimate
from chiphost.model.counts import Moments


@pytest.mark.parametrize(("failures", "frames"), [(0, 1), (0, 10**9), (1, 10), (150, 999), (7, 7)])
def test_the_fer_interval_is_clopper_pearson(failures, frames):
    found = estimate(Moments.of([1] * failures), frames=frames, bits=1, failures=failures)
    assert found[1:] == pytest.approx(binomtest(failures, frames).proportion_ci(), rel=1e-3)


def test_bursts_widen_the_ber_interval():
    burst = estimate(Moments.of([16] * 100), frames=10**5, bits=32, failures=100)
    single = estimate(Moments.of([1] * 1600), frames=10**5, bits=32, failures=1600)
    assert burst.value == single.value
    assert burst.high - burst.low > 3.5 * (single.high - single.low)


def test_no_errors_bound_the_ber_by_the_fer():
    found = estimate(Moments(), frames=10**6, bits=32, failures=0)
    assert found == pytest.approx((0, 0, -math.log(0.025) / 10**6), rel=1e-3)


def test_a_few_heavy_weights_are_flagged():
    assert is_sound(Moments.of(np.ones(100)))
    assert not is_sound(Moments.of([*np.ones(100), 30]))
    assert math.isnan(weighted_estimate(Moments(), frames=1000, bits=32).high)


def coverage(plan, truth, seeds):
    found = (run_campaign(plan.replace(seed=seed)).points[0].ber for seed in range(2, 2 + seeds))
    return np.mean([each.low <= truth <= each.high for each in found])


def plain_truth(plan, errors):
    plain = plan.replace(importance=False, min_frame_errors=errors, max_frames=1e9)
    return run_campaign(plain).points[0].ber


# A true 95 % falls under 92 % of 600 seeds less than once in a thousand.
@pytest.mark.parametrize(
    "settings",
    [
        {"ebn0": 3},
        {"ebn0": 5, "min_frame_errors": 10},
        {"ebn0": 5, "max_frames": 100},
        pytest.param({"ebn0": 5}, marks=pytest.mark.slow),
        pytest.param({"ebn0": 4, "decoder": "min-sum"}, marks=pytest.mark.slow),
    ],
)
def test_intervals_hold_the_true_ber_with_the_stopping_rule_on(settings):
    plan = Plan(keep_failed=0, **settings)
    share = coverage(plan, plain_truth(plan, 30_000).value, 600)
    print(f"coverage {share:.3f}")
    assert share >= 0.92


@pytest.mark.parametrize("ebn0", [4, 5.5, 7])
def test_importance_sampling_agrees_with_plain_monte_carlo(ebn0):
    plan = Plan(ebn0=ebn0, importance=True, relative_error=0.03)
    results = run_campaign(plan)
    (row,), plain = results.rows(), plain_truth(plan, 1000)
    plain_error = (plain.high - plain.low) / (2 * 1.96 * plain.value)
    assert row["ber"] == pytest.approx(plain.value, rel=3.5 * math.hypot(0.03, plain_error))
    assert (row["method"], row["sound"], row["raw_ber"]) == ("importance", True, None)
    assert row["effective_samples"] > 500


@pytest.mark.slow
@pytest.mark.parametrize("ebn0", [4, 5.5, 7])
def test_importance_intervals_hold_the_true_ber(ebn0):
    plan = Plan(ebn0=ebn0, importance=True, keep_failed=0)
    share = coverage(plan, plain_truth(plan, 10_000).value, 200)
    print(f"coverage {share:.3f}")
    assert share >= 0.90


def test_the_tilt_is_kept_when_a_point_is_extended(tmp_path):
    plan = Plan(ebn0=8, importance=True)
    stored = plan.replace(out=tmp_path / "a.sqlite")
    assert not run_campaign(stored.replace(max_frames=50)).points[0].sound
    resumed, straight = run_campaign(stored).points[0], run_campaign(plan).points[0]
    assert (resumed.tilt, resumed.counts.frames) == (straight.tilt, straight.counts.frames)
    assert resumed.ber == pytest.approx(straight.ber)
