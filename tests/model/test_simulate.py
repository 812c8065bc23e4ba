import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from chiphost.errors import InputError
from chiphost.model import plain
from chiphost.model.channel import noise_sigma, uncoded_ber
from chiphost.model.code import Code
from chiphost.model.construct import make_regular_code
from chiphost.model.counts import FRAMES_PER_KEY, Counts, Moments
from chiphost.model.decoder import Decoder, decode
from chiphost.model.matrix_files import load_code, stand_in_code
from chiphost.model.simulate import message_sparsity
from tests.model.helpers import assert_rates, irregular_code, reference_folder, reference_table, run

CODE = stand_in_code()
MIN_SUM, SUM_PRODUCT = Decoder(rule="min-sum"), Decoder(rule="sum-product")
MP = Decoder(rule="mp", gamma=2, early_stop=False)
UNCODED = Decoder(rule="uncoded")


def summary(counts):
    frames = [(each.index, each.decoded.tolist(), each.received.tolist()) for each in counts.failed]
    return vars(counts) | {"position_errors": counts.position_errors.tolist(), "failed": frames}


# From AFF3CT 3.0.2 for the first two rules, and from a separate float64 program for mp.
@pytest.mark.parametrize(
    ("decoder", "ebn0_db", "ber", "fer", "their_errors"),
    [
        (MIN_SUM, 2, 0.106, 0.395, 5000),
        (MIN_SUM, 4, 0.0236, 0.0997, 5000),
        (MIN_SUM, 6, 1.33e-3, 6.51e-3, 5000),
        (SUM_PRODUCT, 2, 0.0812, 0.348, 5000),
        (SUM_PRODUCT, 4, 0.0163, 0.0735, 5000),
        (SUM_PRODUCT, 6, 9.27e-4, 4.66e-3, 5000),
        (MP, 2, 0.085, 0.41, 2000),
        (MP, 4, 0.0160, 0.077, 2000),
    ],
)
def test_error_rates_match_other_programs(decoder, ebn0_db, ber, fer, their_errors):
    counts = run(CODE, decoder, ebn0_db, int(5000 / fer))
    assert_rates(counts, 32, ber=ber, fer=fer, their_errors=their_errors)


@pytest.mark.parametrize(
    ("lowest_fer", "highest_fer"), [(1e-2, 1), pytest.param(5e-4, 1e-2, marks=pytest.mark.slow)]
)
def test_wimax_curves(lowest_fer, highest_fer):
    rows = reference_table("wimax_curves.csv")
    rows = [row for row in rows if lowest_fer < float(row["fer"]) <= highest_fer]
    assert len(rows) >= 4
    code = load_code(reference_folder() / "alist" / rows[0]["matrix"])
    for row in rows:
        decoder = Decoder(rule=row["decoder"], iterations=int(row["iterations"]))
        ber, fer = float(row["ber"]), float(row["fer"])
        counts = run(code, decoder, float(row["ebn0_db"]), int(150 / fer), count="info")
        assert_rates(counts, code.k, ber=ber, fer=fer, their_errors=int(row["frame_errors"]))


@pytest.mark.parametrize(
    ("ebn0_db", "frames"),
    [
        (-3, 10_000),
        (4, 100_000),
        (10, 3_000_000),  # 4.5 σ
        pytest.param(11.5, 80_000_000, marks=pytest.mark.slow),  # 5.3 σ
    ],
)
def test_uncoded_matches_theory_far_into_the_tail(ebn0_db, frames):
    counts = run(CODE, UNCODED, ebn0_db, frames)
    assert uncoded_ber(ebn0_db) == pytest.approx(stats.norm.sf(1 / noise_sigma(ebn0_db, 1)))
    assert counts.raw_errors == counts.bit_errors
    assert stats.binomtest(counts.bit_errors, 32 * frames, uncoded_ber(ebn0_db)).pvalue > 1e-4


def test_ml_has_the_fewest_frame_errors():
    ml, others = Decoder(rule="ml"), (MIN_SUM, SUM_PRODUCT, MP)
    least = run(CODE, ml, 2, 5000).frame_errors
    assert 0 < least < min(run(CODE, each, 2, 5000).frame_errors for each in others)


@pytest.mark.parametrize("code", [CODE, irregular_code()], ids=["regular", "irregular"])
@pytest.mark.parametrize(
    "decoder",
    [MIN_SUM, SUM_PRODUCT, Decoder(rule="mp", gamma=1, message_noise=0.7), Decoder(rule="ml")],
    ids=lambda decoder: decoder.rule,
)
def test_any_split_among_threads_gives_the_same_counts(code, decoder):
    cuts = FRAMES_PER_KEY - np.array([5000, 4999, 4990, 4990, 4700, 33, 0])

    def part(start, stop):
        return run(code, decoder, 4, stop - start, first=start, keep=5000)

    with ThreadPoolExecutor(3) as pool:
        total = sum(pool.map(part, cuts, cuts[1:]), Counts())
    assert total.frame_errors > 0
    assert summary(total) == summary(part(cuts[0], cuts[-1]))


@pytest.mark.parametrize("count", ["codeword", "info"])
def test_counts_add_up_from_the_failed_frames(count):
    counts = run(CODE, MIN_SUM, 3, 1001, count=count, keep=1001)
    counted = np.isin(np.arange(32), CODE.info_positions) | (count == "codeword")
    wrong = np.array([each.sent != each.decoded for each in counts.failed]) & counted
    assert wrong.any(axis=1).all()
    assert (counts.frame_errors, counts.bit_errors) == (len(wrong), wrong.sum())
    assert np.array_equal(counts.position_errors, wrong.sum(axis=0))
    assert counts.weighted_bits == Moments.of(wrong.sum(axis=1))
    assert counts.weighted_frames == Moments.of(np.ones(len(wrong)))
    earliest = run(CODE, MIN_SUM, 3, 1001, count=count, keep=3).failed
    assert [each.index for each in earliest] == [each.index for each in counts.failed[:3]]


def test_a_failed_frame_replays():
    failed = run(CODE, SUM_PRODUCT, 3, 200, keep=10).failed
    llr = np.array([each.received for each in failed]) * 2 / noise_sigma(3, CODE.rate) ** 2
    decoded = decode(CODE, llr, rule="sum-product", early_stop=True) < 0
    assert np.array_equal(decoded, [each.decoded for each in failed])


@pytest.mark.parametrize(
    "code",
    [irregular_code(), make_regular_code(n=600, variable_degree=5, check_degree=10, seed=0)],
    ids=["odd length", "several words of gap and message"],
)
def test_frames_are_random_codewords_in_white_gaussian_noise(code):
    failed = run(code, UNCODED, -40, 2000, keep=2000).failed
    sent = np.array([each.sent for each in failed])
    noise = (np.array([each.received for each in failed]) - (1.0 - 2 * sent)) / noise_sigma(-40, 1)
    assert not code.syndrome(sent).any()
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-4
    both = np.hstack([1.0 - 2 * sent[:, code.info_positions], noise])
    products = both.T @ both / len(both) - np.eye(both.shape[1])
    assert np.abs(products).max() < 6 / len(both) ** 0.5


def test_memory_does_not_grow_with_frames():
    def peak(frames):
        tracemalloc.start()
        run(CODE, MIN_SUM, 4, frames, keep=5)
        result = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result

    run(CODE, MIN_SUM, 4, 1)
    assert peak(500_000) < 1.2 * peak(10_000)


@pytest.mark.parametrize("code", [CODE, irregular_code()], ids=["regular", "irregular"])
def test_sparsity_is_the_share_of_zero_messages(code):
    decoder = Decoder(rule="mp", gamma=0.02, iterations=1)
    frames = run(code, UNCODED, -40, 300, keep=300).failed
    assert len(frames) == 300
    ebn0_db = -40 - 10 * np.log10(code.rate)  # the same noise at the code's rate
    llr = np.array([each.received for each in frames], float) * 2 / noise_sigma(-40, 1) ** 2
    messages = plain.update_checks(code, llr[:, code.graph.edge_nodes], decoder)
    share = message_sparsity(code, decoder, ebn0_db=ebn0_db, key=2**63 + 5, frames=300)
    assert 0.1 < share < 0.9
    assert share == pytest.approx((np.abs(messages) < 1e-12).mean(), abs=1e-3)


@pytest.mark.parametrize(
    ("code", "changes", "message"),
    [
        (CODE, {"first": FRAMES_PER_KEY}, "numbered"),
        (CODE, {"key": 2**64}, "64 bits"),
        (CODE, {"count": "all"}, "count must be"),
        (Code.from_dense(np.eye(3)), {}, "no information"),
    ],
)
def test_bad_arguments_are_named(code, changes, message):
    with pytest.raises(InputError, match=message):
        run(code, MIN_SUM, 3, 1, **changes)


def test_any_positions_can_be_the_ones_that_count():
    code, decoder = stand_in_code(), Decoder(rule="min-sum")
    every, some = (run(code, decoder, 2, 500, count=each) for each in ("codeword", (3, 30)))
    assert some.bit_errors == every.position_errors[[3, 30]].sum() > 0
