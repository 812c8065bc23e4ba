import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

from chiphost.bench.wiring import unpack_words
from chiphost.errors import InputError
from chiphost.model import plain
from chiphost.model.code import Code
from chiphost.model.decoder import Decoder
from hil_mock.chip import DieSettings, SimulatedChip
from hil_mock.chip.response import TIME_CONSTANT
from hil_mock.chip.settling import STEP
from tests.chip.frames import CODE, DECODE_TIME, answers, ber, channel, to_words


def plain_sums(chip, values, seconds):
    """What each comparator sees, by the equations of docs/simulated-chip.md in float64."""
    die, code, limit = chip.die, chip.code, chip.limit_lsb
    inputs = die.dac_lsb[np.arange(32), chip.settings.to_words(values)].astype(float)
    # M(s, gγ) = g M(s/g, γ) gives each check its own γ.
    own = die.gamma_gains[code.graph.edge_checks()]
    rule = Decoder(rule="mp", gamma=chip.gamma_lsb)
    messages = np.zeros((len(values), code.edges))
    for left in np.arange(seconds / TIME_CONSTANT, 0, -STEP):
        others = plain.sum_nodes(code, inputs, messages)[:, code.graph.edge_nodes] - messages
        to_checks = others.clip(-limit, limit) * die.to_check_gains
        updates = own * plain.update_checks(code, to_checks / own, rule)
        messages += min(left, STEP) * (updates.clip(-limit, limit) * die.to_node_gains - messages)
    return plain.sum_nodes(code, inputs, messages) + die.comparator_offsets


@pytest.mark.parametrize("seconds", [50e-9, 833e-9, DECODE_TIME])
@pytest.mark.parametrize("irregular", [False, True])
def test_the_kernel_follows_the_equations(seconds, irregular):
    checks = [check[: 2 + i % 3] + (31,) * (i < 6) for i, check in enumerate(CODE.checks)]
    code = Code.from_checks(32, map(set, checks)) if irregular else CODE
    chip = SimulatedChip(DieSettings(seed=3, mismatch=5), code=code)
    chip.set_bias("v_limit", 1.2)
    values = channel(1, 300)[1]
    sums = plain_sums(chip, values, seconds)
    clear = np.abs(sums) > 1e-3
    assert clear.mean() > 0.999
    assert np.array_equal(answers(chip, values, seconds)[clear], (sums < 0)[clear])


@pytest.mark.parametrize(
    ("ebn0_db", "frames"), [(3, 30_000), pytest.param(7, 2_000_000, marks=pytest.mark.slow)]
)
def test_the_best_v_gamma_is_inside_the_published_range(ebn0_db, frames):
    """Every voltage sees the same frames, so small differences are resolved."""
    volts = [0.5, 0.65, 0.71, 0.74, 0.78, 0.81, 0.85, 0.9]
    rates = [ber(ebn0_db, frames, v_gamma=each) for each in volts]
    assert 0.71 < volts[np.argmin(rates)] < 0.85


def test_a_short_decode_time_costs_the_published_factor():
    # About 500 failed frames at 2.5 µs give the ratio, near 10, to 6 %.
    assert 8 < ber(7, 500_000, seconds=833e-9) / ber(7, 500_000) < 20


@pytest.mark.parametrize(("volts", "watts"), [(0.71, 1.914e-3), (0.74, 1.683e-3), (0.85, 1.254e-3)])
def test_power_matches_the_published_figures(volts, watts):
    chip = SimulatedChip()
    chip.set_bias("v_gamma", volts)
    assert chip.supply_current() * chip.supply_volts == pytest.approx(watts, rel=0.003)


def test_answers_change_smoothly_with_decode_time():
    chip, values = SimulatedChip(), channel(3, 5000)[1]
    outputs = np.array([answers(chip, values, t) for t in np.arange(0.7e-6, 1.2e-6, 1 / 48e6)])
    flips = (outputs[1:] != outputs[:-1]).sum(axis=(1, 2))
    assert 0 < flips.max() < 3 * flips.min()


def test_stopping_a_settled_frame_changes_no_answer():
    chip, values = SimulatedChip(), channel(5, 100)[1]
    assert np.array_equal(answers(chip, values, 30e-6), plain_sums(chip, values, 30e-6) < 0)


@pytest.mark.parametrize("noise", [0, 1])
def test_settled_frames_return_however_long_the_decode_time(noise):
    """A second is five million steps: without the early end this would run for hours."""
    chip = SimulatedChip(DieSettings(message_noise=noise))
    sent, values = channel(12, 5000)
    assert np.array_equal(answers(chip, values, 1.0), sent)


def test_a_low_current_limit_saves_power_and_costs_errors():
    chip = SimulatedChip()
    before = chip.supply_current()
    chip.set_bias("v_limit", 1.0)
    assert chip.supply_current() < before
    assert ber(5, 5000, v_limit=1.0) > 2 * ber(5, 5000)


def test_mismatch_and_noise_cost_errors():
    ideal = ber(5, 20_000, die=DieSettings(mismatch=0))
    assert ber(5, 20_000) == pytest.approx(ideal, rel=0.1)
    assert ber(5, 20_000, die=DieSettings(mismatch=10)) > 1.5 * ideal
    assert ber(5, 20_000, die=DieSettings(mismatch=0, message_noise=5)) > 1.5 * ideal


@pytest.mark.parametrize("coding", ["sign-magnitude", "offset-binary", "twos-complement"])
def test_wiring_changes_only_the_pins(coding):
    rng = np.random.default_rng(0)
    ideal = DieSettings(mismatch=0)
    rewired = ideal.replace(
        coding=coding,
        bit_order="lsb-first",
        input_order=rng.permutation(32).tolist(),
        output_order=rng.permutation(32).tolist(),
        output_high=1,
    )
    values = channel(1, 300)[1]
    expected = answers(SimulatedChip(ideal), values)
    assert np.array_equal(answers(SimulatedChip(rewired), values), expected)


def test_a_high_output_means_bit_zero():
    assert SimulatedChip().decode(np.full((1, 32), 10, np.uint8), DECODE_TIME) == [0xFFFF_FFFF]


def test_offsets_move_each_nodes_threshold():
    extra = np.linspace(-6, 6, 32)
    chip = SimulatedChip(DieSettings(input_offsets=extra.tolist()))
    chip.set_bias("v_limit", 0)
    sweep = np.arange(-10, 11)
    ones = answers(chip, np.repeat(sweep[:, None], 32, axis=1)).sum(axis=0)
    assert np.abs(sweep[0] - 0.5 + ones + chip.effective_offsets).max() < 0.9
    assert 0.2 < (chip.effective_offsets - extra).std() < 0.5


def test_stuck_outputs_and_dead_inputs_are_by_node():
    order = list(range(31, -1, -1))
    die = DieSettings(
        stuck_high=[1], stuck_low=[2], dead_inputs=[3], input_order=order, output_order=order
    )
    chip, values = SimulatedChip(die), channel(1, 300)[1]
    bits = answers(chip, values)
    assert np.flatnonzero(bits.std(axis=0) == 0).tolist() == [1, 2]
    assert bits[0, 1:3].tolist() == [0, 1]
    assert np.array_equal(answers(chip, np.where(np.arange(32) == 3, -values, values)), bits)


def test_without_power_there_is_no_current_and_no_output():
    chip = SimulatedChip(DieSettings(stuck_high=[1]))
    chip.supply_volts = 0
    assert chip.supply_current() == 0
    assert not chip.decode(to_words(chip, channel(1, 300)[1]), DECODE_TIME).any()


def test_the_seed_makes_the_die():
    values = channel(1, 300)[1]
    first, again, other = (answers(SimulatedChip(DieSettings(seed=s)), values) for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("seconds", [DECODE_TIME, 30e-6])
def test_a_core_is_a_snapshot_whose_frames_depend_on_key_and_number_alone(seconds):
    chip = SimulatedChip(DieSettings(message_noise=1))
    core, words = chip.core(seconds), to_words(chip, channel(1, 300)[1])
    whole = core(words, 2**64 - 1, 1000)
    chip.set_bias("v_gamma", 0.9)
    copy, cuts = pickle.loads(pickle.dumps(core)), [0, 1, 1, 18, 150, 300]
    with ThreadPoolExecutor(3) as pool:
        parts = pool.map(lambda a, b: copy(words[a:b], 2**64 - 1, 1000 + a), cuts, cuts[1:])
    assert np.array_equal(np.concatenate(list(parts)), whole)
    assert not np.array_equal(core(words, 1, 1000), whole)
    assert not np.array_equal(chip.decode(words, seconds), chip.decode(words, seconds))


def test_message_noise_has_its_stated_size():
    chip = SimulatedChip(DieSettings(mismatch=0, message_noise=2))
    chip.set_bias("v_limit", 0)  # the messages hold nothing but their noise
    low = 1 - unpack_words(chip.decode(np.full((5000, 32), 4, np.uint8), 6e-6))
    assert stats.binomtest(int(low.sum()), low.size, stats.norm.cdf(-4 / 12**0.5)).pvalue > 1e-4


def test_the_matrix_can_come_from_a_file(tmp_path):
    other = Code.from_dense(CODE.to_dense()[:, ::-1])
    (tmp_path / "h.alist").write_text(other.to_alist())
    assert SimulatedChip(DieSettings(code=str(tmp_path / "h.alist"))).code == other


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: DieSettings(mismatch=-1), "mismatch"),
        (lambda: DieSettings(input_offsets=[1]), "32 values"),
        (lambda: DieSettings(dead_inputs=[32]), "dead_inputs"),
        (lambda: DieSettings(stuck_high=[4], stuck_low=[4]), "node 4"),
        (lambda: SimulatedChip(code=Code.from_dense([[1, 1]])), "2 columns"),
        (lambda: SimulatedChip(code=Code.from_dense([[1] * 32])), "degree 32"),
        (lambda: SimulatedChip().set_bias("v_gamma", np.nan), "v_gamma"),
        (lambda: SimulatedChip().core(-1), "-1 s"),
        (lambda: SimulatedChip().decode(np.full((1, 32), 64, np.uint8), 1e-6), "0 to 63"),
        (lambda: SimulatedChip().decode(np.zeros((1, 31), np.uint8), 1e-6), "shape"),
    ],
)
def test_bad_arguments_are_named(action, message):
    with pytest.raises(InputError, match=message):
        action()
