"""Splitting: against theory, against plain Monte Carlo, and as a campaign like the others."""

import math
from functools import partial

import numpy as np
import pytest
from scipy.special import ndtr

from chiphost import FaultError, InputError, Plan, decode, load_results, open_bench, run_campaign
from chiphost.bench.file import BenchFile
from chiphost.campaign.deep.judges import ChipJudge, DecoderJudge
from chiphost.campaign.deep.tally import MIN_POPULATIONS, Tally, Walk
from chiphost.campaign.replay import replay_on_bench
from chiphost.model.channel import noise_sigma, uncoded_ber
from chiphost.model.decoder import Decoder
from chiphost.report.curves import curves_of
from chiphost.report.error_floor import floor_lines, floor_of
from chiphost.report.info import info_lines
from hil_mock.bench import MockBench
from tests.campaign.tallies import tallies
from tests.terminal import chiphost

SHALLOW = Plan(deep=True, ebn0="3,5.1,5.5", max_frames=150_000, power=False)


def union_bound(ebn0_db):
    code = open_bench().code
    weights = code.encode(np.arange(1, 256)[:, None] >> np.arange(8) & 1).sum(axis=1)
    return (weights * ndtr(-np.sqrt(weights) / noise_sigma(ebn0_db, code.rate))).sum() / 32


def findings(results):
    rates = [(p.ber, p.fer, p.tally.patterns, p.tally.nodes) for p in results.points]
    return tallies(results), rates


@pytest.mark.slow
def test_maximum_likelihood_meets_its_union_bound_at_1e_18_and_fails_at_lightest_codewords():
    results = run_campaign(Plan(decoder="ml", deep=True, ebn0=11.75))
    (point,), truth = results.points, union_bound(11.75)
    assert truth < 1e-18 and point.row()["method"] == "splitting"
    assert point.ber.value == pytest.approx(truth, rel=3 * point.relative_error, abs=0)
    assert point.relative_error <= 0.1
    # The code has one word of weight 10 and thirty of weight 12, which make 2 % of the bound.
    patterns, shares = zip(*floor_of(point).patterns[:3], strict=True)
    assert list(map(len, patterns)) == [10, 12, 12] and shares[0] > 0.9
    for pattern in patterns:
        assert not results.code.syndrome(np.isin(np.arange(32), pattern)).any()


def test_the_quick_search_finds_the_codewords_of_the_ml_decoder():
    code = open_bench().code
    received = np.random.default_rng(1).standard_normal((500, 32), np.float32)
    found = DecoderJudge(code, Decoder(rule="ml"))(None, received, sigma=1, key=0)
    assert (found == (decode(code, received, rule="ml") < 0)).all()


def test_uncoded_bits_meet_theory():
    (point,) = run_campaign(Plan(decoder="uncoded", deep=True, ebn0=10.1)).points
    assert point.ber.value == pytest.approx(uncoded_ber(10.1), rel=3 * point.relative_error)
    assert (point.stopped_by, len(point.tally.walks)) == ("precision", MIN_POPULATIONS)


def deep_point_that_agrees_with_plain(die, **settings):
    plan = Plan(power=False, **settings)
    (deep,), (plain,) = (
        run_campaign(each, bench=open_bench(BenchFile(sim=die))).points
        for each in (plan.replace(deep=True), plan.replace(min_frame_errors=300))
    )
    print(die, deep.ber, plain.ber, deep.counts.frames, plain.counts.frames)
    allowed = 3 * math.hypot(deep.relative_error, plain.relative_error)
    assert deep.sound and abs(math.log(deep.ber.value / plain.ber.value)) < allowed
    return deep


@pytest.mark.slow
@pytest.mark.parametrize(
    "die", [{}, {"message_noise": 1.5}, {"model": "circuit"}], ids=["default", "noisy", "circuit"]
)
def test_it_agrees_with_plain_monte_carlo(die):
    deep = deep_point_that_agrees_with_plain(die, ebn0=7.5)
    assert floor_of(deep).nodes[0][1] < 0.5


@pytest.mark.slow
def test_it_finds_a_weak_node_that_takes_over_only_at_high_snr():
    die = {"input_gains": [3.0 if node == 9 else 1.0 for node in range(32)]}
    with open_bench(BenchFile(sim=die)) as bench:
        bench.set_decode_time("10us")
        low = bench.measure(ebn0_db=3, frames=20_000)
    deep = deep_point_that_agrees_with_plain(die, ebn0=8.25, decode_time="10us")
    (node, share), share_at_3_db = (
        floor_of(deep).nodes[0],
        low.position_errors[9] / low.frame_errors,
    )
    print(share_at_3_db, share)
    assert node == 9 and share_at_3_db < 0.4 and share > 0.7


def test_workers_the_mock_bench_and_a_resume_all_give_one_result(tmp_path):
    straight = run_campaign(SHALLOW)
    assert [p.stopped_by for p in straight.points] == ["frames"] * 3
    assert sum(p.counts.frames for p in straight.points) <= SHALLOW.max_frames
    assert findings(run_campaign(SHALLOW.replace(workers=2))) == findings(straight)
    with MockBench() as mock:
        plan = SHALLOW.replace(bench=mock.bench_file, out=tmp_path / "a.sqlite")
        mock.inject("dead-chip", after_frames=80_000)
        with pytest.raises(FaultError, match="same answer"):
            run_campaign(plan)
        assert mock.is_safe and len(load_results(plan.out).points[-1].tally.walks) == 1
        mock.repair()
        resumed = run_campaign(plan)
    assert findings(resumed) == findings(load_results(plan.out)) == findings(straight)
    assert resumed.rows()[1]["read_v_gamma"] == pytest.approx(0.74, abs=0.01)


def test_an_output_that_chosen_frames_hold_at_one_level_is_stuck_only_if_it_is(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        judge = ChipJudge.of(bench, watch := bench.watch())
        sent = bench.code.encode(np.random.default_rng(1).integers(0, 2, (400, 8)))
        other = sent[sent[:, 5] == 1][:100]  # what the noise makes of them
        play = partial(judge, sent[:100], np.float32(1 - 2.0 * other), sigma=1, key=0)
        assert (play() == other).all() and watch.corner is None
        mock_bench.inject("stuck-output")
        with pytest.raises(FaultError, match="node 5 is stuck"):
            play()


def test_a_point_does_not_depend_on_the_others_and_its_frames_replay():
    seen = []
    results = run_campaign(SHALLOW.replace(ebn0=5.5), on_progress=seen.append)
    (alone,) = results.points
    assert [w.ber for w in alone.tally.walks[:2]] == [
        w.ber for w in run_campaign(SHALLOW).points[-1].tally.walks[:2]
    ]
    assert alone.counts.frames <= SHALLOW.max_frames
    assert all(each.current.row()["method"] == "splitting" for each in seen)
    assert [each.fraction for each in seen] == sorted(each.fraction for each in seen)
    assert seen[-1].fraction == 1
    with open_bench() as bench:
        bits, _ = replay_on_bench(bench, results.code, alone, alone.counts.failed)
    assert len(bits) == 20 and (bits == [frame.decoded for frame in alone.counts.failed]).all()


@pytest.mark.parametrize(
    ("rates", "collapsed", "doubt"),
    [
        ([1, 1.2, 0.8, 1.1, 0.9, 1], 0, None),
        ([1, 1.2, 0.8], 0, "too few populations"),
        ([1, 1.2, 0.8, 1.1, 0.9, 30], 0, "populations disagree"),
        ([1, 1.2, 0.8, 1.1, 0.9, 1], 2, "populations collapsed"),
    ],
)
def test_doubtful_populations_are_flagged(rates, collapsed, doubt):
    walks = [Walk(1e-19 * r, 1e-20 * r, 1, 1, at < collapsed) for at, r in enumerate(rates)]
    assert Tally(tuple(walks)).doubt == doubt


def test_an_unsound_point_is_kept_off_its_curve_and_the_method_is_named():
    results = run_campaign(SHALLOW.replace(ebn0="5.1,5.5"))
    (curve,) = curves_of(results.points, x="ebn0_db", y="ber")
    assert [mark.kind for mark in curve.marks] == ["unsound", "unsound"]
    assert "splitting" in curve.title
    assert "2 points: not sound" in "".join(info_lines(results))
    assert "Nodes that they share" in list(floor_lines(results.points))[-1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"importance": True}, "either deep or importance"),
        ({"decoder": "turbo-mp"}, "applies to LDPC decoders and benches"),
        ({"ebn0": 12, "max_frames": 1000}, "one population needs"),
    ],
)
def test_what_it_cannot_do_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        run_campaign(Plan(deep=True, **settings))


def test_the_command_and_no_mixing_with_plain_counts(tmp_path):
    out = tmp_path / "a.sqlite"
    status, text, _ = chiphost("simulate", "--decoder", "ml", "--deep", "--ebn0", 4, "--out", out)
    assert status == 0 and "splitting" in text and "Likeliest failures at 4 dB" in text
    with pytest.raises(InputError, match="deep"):
        run_campaign(Plan(decoder="ml", ebn0=4, out=out))
