import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array, csr_matrix, lil_array

from chiphost.errors import InputError
from chiphost.model import plain
from chiphost.model.code import Code
from chiphost.model.decoder import ITERATIVE_RULES, RULES, SCHEDULES, Decoder, decode
from chiphost.model.margin import margin_propagation
from chiphost.model.matrix_files import stand_in_code
from tests.model.helpers import irregular_code

VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text())
CODE = stand_in_code()
seeded = settings(derandomize=True, deadline=None)


def noisy_llr(code, frames):
    rng = np.random.default_rng(1)
    signs = 1.0 - 2.0 * code.encode(rng.integers(0, 2, (frames, code.k)))
    return 2 * (signs + rng.standard_normal(signs.shape))


def one_check(inputs, **options):
    """The kernel's message to the last node of a lone check."""
    code = Code.from_dense([[1] * (len(inputs) + 1)])
    return decode(code, [*inputs, 0], iterations=1, **options)[-1]


def test_margin_vectors():
    for case in VECTORS["mp"]:
        assert margin_propagation(case["scores"], case["gamma"]) == pytest.approx(case["z"])


def test_check_vectors():
    for case in VECTORS["check"]:
        options = {"rule": case["rule"], "gamma": case["gamma"]}
        expected = pytest.approx(case["out"], abs=1e-5)
        assert plain.check_output(np.array(case["inputs"]), Decoder(**options)) == expected
        assert one_check(case["inputs"], **options) == expected


def test_posterior_vectors():
    for case in VECTORS["decode"]:
        options = {key: case[key] for key in ("rule", "gamma", "iterations")}
        assert decode(CODE, case["llr"], **options) == pytest.approx(case["posterior"], abs=1e-4)


@seeded
@given(st.lists(st.floats(-100, 100), min_size=1, max_size=12), st.floats(0, 50))
def test_the_margin_above_the_level_is_gamma(scores, gamma):
    level = margin_propagation(scores, gamma)
    assert np.maximum(np.array(scores) - level, 0).sum() == pytest.approx(gamma, abs=1e-9)
    assert level <= max(scores) + 1e-9
    assert level >= max(scores) - gamma - 1e-9


@seeded
@given(
    st.lists(st.floats(-30, 30), min_size=1, max_size=11), st.sampled_from(["mp", "mp-pairwise"])
)
def test_mp_without_a_margin_is_min_sum(inputs, rule):
    expected = one_check(inputs, rule="min-sum")
    assert one_check(inputs, rule=rule, gamma=0) == pytest.approx(expected, rel=1e-6, abs=1e-30)


@pytest.mark.parametrize("rule", ITERATIVE_RULES)
@pytest.mark.parametrize("degree", [2, 3, 4, 5, 6, 9, 12])
def test_each_check_kernel_follows_its_equation(rule, degree):
    rng = np.random.default_rng(degree)
    llr = rng.normal(size=(96, degree)) * np.repeat([0.3, 1, 3, 10], 24)[:, None]
    llr[::4] = llr[::4].round()  # ties and zeros
    code = Code.from_dense([[1] * degree])
    for gamma in (0.3, 2, 15):
        decoder = Decoder(rule=rule, gamma=gamma, iterations=1)
        expected = plain.decode(code, llr, decoder)
        np.testing.assert_allclose(decode(code, llr, **asdict(decoder)), expected, atol=1e-4)


@pytest.mark.parametrize("early_stop", [False, True])
@pytest.mark.parametrize("code", [CODE, irregular_code()], ids=["regular", "irregular"])
@pytest.mark.parametrize("rule", ITERATIVE_RULES)
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_kernels_match_the_plain_decoder(schedule, rule, code, early_stop):
    decoder = Decoder(rule=rule, gamma=1.5, iterations=4, early_stop=early_stop, schedule=schedule)
    llr = noisy_llr(code, 101)
    expected = plain.decode(code, llr, decoder)
    np.testing.assert_allclose(decode(code, llr, **asdict(decoder)), expected, atol=1e-3)


EVERY_DECODER = [(rule, "flooding") for rule in RULES]
EVERY_DECODER += [(rule, "layered") for rule in ITERATIVE_RULES]


def test_a_layered_check_sees_what_the_one_before_has_just_sent():
    chain, options = [[1, 1, 0], [0, 1, 1]], {"rule": "min-sum", "iterations": 1}
    assert decode(chain, [4, 2, 1], **options).tolist() == [6, 7, 3]
    assert decode(chain, [4, 2, 1], **options, schedule="layered").tolist() == [6, 7, 7]


@pytest.mark.parametrize("kind", [np.array, np.ndarray.tolist, csr_matrix, coo_array, lil_array])
def test_decode_takes_a_matrix_for_a_code(kind):
    llr = noisy_llr(CODE, 3)
    assert np.array_equal(decode(kind(CODE.to_dense()), llr), decode(CODE, llr))


@pytest.mark.parametrize(("rule", "schedule"), EVERY_DECODER)
def test_a_frame_does_not_depend_on_its_neighbours(rule, schedule):
    code = irregular_code()
    llr = noisy_llr(code, 5000)
    order = np.random.default_rng(0).permutation(len(llr))[:777]
    options = {"rule": rule, "schedule": schedule, "early_stop": True}
    assert np.array_equal(decode(code, llr[order], **options), decode(code, llr, **options)[order])


def test_ml_picks_the_likeliest_codeword():
    book = CODE.encode((np.arange(256)[:, None] >> np.arange(8)) & 1)
    llr = np.random.default_rng(2).normal(0, 3, (200, 32))
    best = book[(llr @ (1.0 - 2.0 * book).T).argmax(axis=1)]
    assert np.array_equal(decode(CODE, llr, rule="ml") < 0, best)


@pytest.mark.parametrize(("rule", "schedule"), EVERY_DECODER)
@pytest.mark.parametrize("code", [CODE, irregular_code()], ids=["regular", "irregular"])
def test_certainty_and_many_iterations_stay_finite(rule, schedule, code):
    words = code.encode(np.random.default_rng(3).integers(0, 2, (4, code.k)))
    sure = (1.0 - 2.0 * words) * np.array([[np.inf], [1e300], [1e20], [5]])
    contradictory = np.where(np.arange(code.n) % 3, np.inf, -np.inf)
    posterior = decode(code, [*sure, contradictory], rule=rule, iterations=1000, schedule=schedule)
    assert np.isfinite(posterior).all()
    assert np.array_equal(posterior[:4] < 0, words)


@pytest.mark.parametrize("rule", [*ITERATIVE_RULES, "ml"])
def test_a_check_on_one_bit_forces_it_and_an_empty_check_does_nothing(rule):
    posterior = decode(Code.from_checks(3, [[0], [], [0, 1]]), [-9, -9, -1], rule=rule)
    assert (posterior < 0).tolist() == [False, False, True]


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_message_noise_is_on_both_directions_and_follows_the_seed(schedule):
    pair, llr = Code.from_dense([[1, 1]]), np.tile([40.0, 50.0], (20_000, 1))
    options = {"rule": "min-sum", "iterations": 1, "message_noise": 0.5, "schedule": schedule}
    noise = decode(pair, llr, **options) - 90
    assert noise.std() == pytest.approx(0.5 * 2**0.5, rel=4 / (2 * noise.size) ** 0.5)
    assert abs(np.corrcoef(noise.T)[0, 1]) < 4 / len(noise) ** 0.5
    assert np.array_equal(decode(pair, llr, **options) - 90, noise)
    assert not np.array_equal(decode(pair, llr, **options, seed=1) - 90, noise)
    assert not np.array_equal(decode(pair, llr, **options | {"iterations": 2}) - 90, noise)


def test_no_frames_give_no_posteriors():
    assert decode(CODE, np.zeros((0, 32))).shape == (0, 32)


@pytest.mark.parametrize(
    ("llr", "options", "message"),
    [
        (np.zeros((2, 31)), {}, r"\(frames, 32\)"),
        (np.zeros((2, 2, 32)), {}, r"\(frames, 32\)"),
        ([0] * 31 + [np.nan], {}, "frame 0, bit 31"),
        (np.zeros(32, complex), {}, "real numbers"),
        (np.zeros(32), {"rule": "minsum"}, "did you mean 'min-sum'"),
        (np.zeros(32), {"schedule": "layred"}, "did you mean 'layered'"),
        (np.zeros(32), {"rule": "ml", "schedule": "layered"}, "no schedule"),
        (np.zeros(32), {"gamma": -1}, "gamma"),
        (np.zeros(32), {"gamma": np.nan}, "gamma"),
        (np.zeros(32), {"scale": 0}, "scale"),
        (np.zeros(32), {"iterations": 0}, "iterations"),
        (np.zeros(32), {"iterations": 2.5}, "iterations"),
        (np.zeros(32), {"rule": "ml", "message_noise": 1}, "no messages"),
    ],
)
def test_bad_arguments_are_named(llr, options, message):
    with pytest.raises(InputError, match=message):
        decode(CODE, llr, **options)


@pytest.mark.parametrize(("rule", "message"), [("mp", "use mp-pairwise"), ("ml", "k = 29")])
def test_codes_beyond_a_rule_are_refused(rule, message):
    with pytest.raises(InputError, match=message):
        Decoder(rule=rule).check(Code.from_dense([[1] * 30]))


def test_the_plain_decoder_has_no_equation_for_a_rule_that_it_does_not_know():
    with pytest.raises(KeyError, match="ml"):
        plain.check_output(np.ones(3), Decoder(rule="ml"))


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_unrolled_checks_of_two_degrees_and_the_rest_match_the_plain_decoder(schedule):
    rng = np.random.default_rng(6)
    degrees = rng.permutation([8] * 16 + [5] * 17 + [3, 9])
    code = Code.from_checks(70, [rng.choice(70, degree, replace=False) for degree in degrees])
    decoder, llr = (
        Decoder(rule="offset-min-sum", iterations=4, schedule=schedule),
        noisy_llr(code, 50),
    )
    expected = plain.decode(code, llr, decoder)
    np.testing.assert_allclose(decode(code, llr, **asdict(decoder)), expected, atol=1e-3)
