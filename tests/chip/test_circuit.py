"""The circuit model against its equations, the published figures and its own habits."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import sparse, stats

from chiphost.bench.wiring import unpack_words
from chiphost.errors import InputError
from chiphost.model import plain
from chiphost.model.cell import follow_scores
from chiphost.model.code import Code
from chiphost.model.decoder import Decoder
from chiphost.model.kernels.lanes import WIDTH
from hil_mock.chip import DieSettings, SimulatedChip
from hil_mock.chip.circuit.kernel import advance_checks
from hil_mock.chip.circuit.mirrors import GAIN_ERROR, draw_mirrors
from hil_mock.chip.circuit.model import LSB_AMPERES, NMOS, SYMBOL_LSB, TIME_CONSTANT
from tests.chip.frames import CODE, DECODE_TIME, answers, ber, channel, to_words

DIE = DieSettings(model="circuit")
IRREGULAR = Code.from_checks(
    32, [{*check[: 3 + i % 2], *(31,) * (i < 6)} for i, check in enumerate(CODE.checks)]
)
# C = gm τ, in LSB × time constants per volt.
CAPACITANCE = 2 * math.sqrt(SYMBOL_LSB * NMOS.knee_current) / NMOS.knee_volts


def chip_at(die=DIE, code=None, **biases):
    chip = SimulatedChip(die, code=code)
    for name, volts in biases.items():
        chip.set_bias(name, volts)
    return chip


def plain_circuit(chip, values, seconds, step=0.01):
    """Each comparator's sum and the mean supply current: the documented equations, by Euler."""
    code, mirrors, frames = chip.code, draw_mirrors(chip.settings, chip.code), len(values)
    dac = chip.die.dac_lsb[np.arange(32), chip.settings.to_words(values)]
    dac = np.maximum(dac[..., None] * [1, -1], 0)
    sides, gains = mirrors.score_sides, mirrors.score_gains.astype(float)
    sinks = np.flatnonzero(sides < 0)
    taps = np.flatnonzero(sides >= 0)
    copies = sparse.csr_array((gains[taps], (np.searchsorted(sinks, taps), sides[taps])))
    per_cell = np.repeat([2 ** (len(c) - 2) for c in code.checks for _ in c], 2)
    cell_of = np.repeat(np.arange(2 * code.edges), per_cell)
    volts, messages, supply = np.zeros((frames, 2 * code.edges)), None, []
    steps = round(seconds / TIME_CONSTANT / step)
    step = seconds / TIME_CONSTANT / steps
    for _ in range(steps + 1):
        z = NMOS.current(volts)
        sources = np.concatenate([z.reshape(frames, -1, 2), dac], axis=1)
        sums = (sources[:, mirrors.node_sources] * mirrors.node_gains).sum(axis=2)
        halves = (sums[..., [0, 1, 1, 0]] * mirrors.difference_gains).reshape(frames, -1, 2)
        target = halves.sum(axis=2).clip(0, chip.limit_lsb)
        messages = target if messages is None else messages + step * (target - messages)
        scores = (copies @ messages.T).T
        excess = np.maximum(scores - z[:, cell_of], 0) * gains[sinks]
        net = np.add.reduceat(excess, np.cumsum(per_cell) - per_cell, axis=1)
        net -= chip.gamma_lsb * mirrors.tail_gains
        volts = np.maximum(volts + step * net / CAPACITANCE, 0)
        compared = (sources[:, mirrors.comparator_sources] * mirrors.comparator_gains).sum(axis=2)
        branches = sources.sum(), 3 * sums.sum(), messages.sum(), scores.sum(), compared.sum()
        supply.append(sum(branches) / frames)
    return compared @ [1, -1] + chip.die.comparator_offsets, np.mean(supply) * LSB_AMPERES


def held_check_outputs(chip, messages, seconds):
    """z (step, cell, frame) while the variable nodes are held at `messages` (frame, edge)."""
    circuit = chip.core(seconds).comparators
    rows, trace = circuit.rows(), []
    rows.gates[:] = circuit.setup.grounded
    for held in messages:
        rows.messages[:] = np.maximum(held.T[:, None] * [[1], [-1]], 0).reshape(-1, WIDTH)
        for _ in range(circuit.setup.steps):
            advance_checks(circuit.graph, circuit.mirrors, rows, circuit.setup)
            trace.append(rows.sources[: len(rows.gates)].copy())
    return np.array(trace)


@pytest.mark.parametrize("code", [CODE, IRREGULAR], ids=["regular", "irregular"])
@pytest.mark.parametrize("v_gamma", [0.5, 0.74, 0.85, 0.95])
def test_an_ideal_check_node_settles_at_the_mp_rule(code, v_gamma):
    chip = chip_at(DIE.replace(mismatch=0), code, v_gamma=v_gamma)
    sizes = np.geomspace(2, 48, WIDTH)[:, None]
    messages = np.random.default_rng(1).uniform(-1, 1, (WIDTH, code.edges)) * sizes
    z = held_check_outputs(chip, [messages], 1e-3)[-1]
    exact = plain.update_checks(code, messages, Decoder(rule="mp", gamma=chip.gamma_lsb))
    assert np.abs((z[0::2] - z[1::2]).T - exact).max() < 0.01


@pytest.mark.parametrize("v_gamma", [0.71, 0.8])
def test_the_kernels_cell_is_the_one_that_is_compared_with_transistors(v_gamma):
    chip = chip_at(DIE.replace(mismatch=0, substeps=8), v_gamma=v_gamma)
    levels = [np.full((WIDTH, CODE.edges), each) for each in (20.0, 4.0, 12.0)]
    z = held_check_outputs(chip, levels, 20 * TIME_CONSTANT)[:, 0, 0]
    times = np.arange(10 * len(z) + 1) * 6 / len(z)
    scores = np.array([20, 4, 12, 12])[(times // 20).astype(int), None] * [3, 1, 1, 1]
    cell = follow_scores(
        times, scores, gamma=chip.gamma_lsb, transistor=NMOS, capacitance=CAPACITANCE
    )
    assert np.abs(z - cell[10::10]).max() < 0.01 * z.max()


@pytest.mark.parametrize("code", [CODE, IRREGULAR], ids=["regular", "irregular"])
def test_the_kernel_follows_the_equations(code):
    chip = chip_at(DIE.replace(seed=3, mismatch=2, substeps=8), code, v_limit=1.5, v_gamma=0.78)
    values = channel(1, 300)[1][:8]
    sums, amperes = plain_circuit(chip, values, 1.5e-6)
    clear = np.abs(sums) > 1  # LSB; the two integrations differ by less
    assert clear.mean() > 0.9
    assert ((sums < 0) != (values < 0)).mean() > 0.05
    assert np.array_equal(answers(chip, values, 1.5e-6)[clear], (sums < 0)[clear])
    assert chip.decoding_current(to_words(chip, values), 1.5e-6) == pytest.approx(amperes, rel=0.01)


def test_every_mirror_has_a_gain_of_its_own():
    mirrors = draw_mirrors(DIE, CODE)
    for gains in mirrors.node_gains, mirrors.difference_gains, mirrors.score_gains:
        assert len(np.unique(gains)) > 0.98 * gains.size
        assert 0.9 < np.log(np.abs(gains)).std() / GAIN_ERROR < 1.5  # some are two in a row


@pytest.mark.parametrize(("mismatch", "v_gamma"), [(1, 0.5), (1, 0.74), (1, 0.85), (4, 0.74)])
def test_ending_a_decided_frame_changes_no_answer(mismatch, v_gamma):
    chip = chip_at(DIE.replace(mismatch=mismatch), v_gamma=v_gamma)
    circuit, words = chip.core(20e-6).comparators, to_words(chip, channel(3, 1000)[1])
    # A metered frame runs on until nothing moves.
    to_the_end = circuit._run(words, 0, 0, np.zeros(1000, np.float32), metered=True)[0]
    assert np.array_equal(circuit(words, 0, 0), to_the_end)


@pytest.mark.parametrize("noise", [0, 1])
def test_decided_frames_return_however_long_the_decode_time(noise):
    sent, values = channel(12, 5000)
    assert np.array_equal(answers(chip_at(DIE.replace(message_noise=noise)), values, 1.0), sent)


def test_min_sum_and_a_large_gamma_both_lose_at_the_papers_100_us():
    # About 150 failed frames give the best BER to 10 %, against ratios of about 4 and 40.
    best = ber(5, 10_000, seconds=100e-6, die=DIE)
    assert ber(5, 10_000, seconds=100e-6, die=DIE, v_gamma=0.5) > 1.5 * best
    assert ber(5, 500, seconds=100e-6, die=DIE, v_gamma=0.95) > 1.5 * best


@pytest.mark.slow
def test_a_short_decode_time_costs_the_published_factor():
    # About 1,500 failed frames at 2.5 µs give the ratio, near 15, to 4 %.
    assert 8 < ber(7, 200_000, seconds=833e-9, die=DIE) / ber(7, 1_000_000, die=DIE) < 20


@pytest.mark.slow
def test_the_best_v_gamma_is_inside_the_published_range():
    volts = [0.6, 0.66, 0.69, 0.72, 0.74, 0.77, 0.81, 0.87]
    rates = [ber(5, 50_000, seconds=100e-6, die=DIE, v_gamma=each) for each in volts]
    assert 0.71 < volts[np.argmin(rates)] < 0.85


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ebn0_db", "frames", "seconds", "v_gamma"),
    [
        (7, 200_000, 833e-9, 0.74),
        (7, 1_000_000, 2.5e-6, 0.74),
        (5, 100_000, 100e-6, 0.5),
        (5, 300_000, 100e-6, 0.74),
        (5, 3000, 100e-6, 0.95),
    ],
)
def test_halving_the_step_moves_no_ber_by_5_percent(ebn0_db, frames, seconds, v_gamma):
    """Both see the same frames, and few answers differ: the ratio is good to about 1 %."""
    coarse, fine = (
        ber(ebn0_db, frames, seconds=seconds, die=DIE.replace(substeps=each), v_gamma=v_gamma)
        for each in (1, 2)
    )
    # At 0.95 V every frame comes to rest, at a state that the step does not move.
    assert coarse != fine or v_gamma == 0.95
    assert coarse == pytest.approx(fine, rel=0.05)


@pytest.mark.parametrize(("volts", "watts"), [(0.71, 1.914e-3), (0.74, 1.683e-3), (0.85, 1.254e-3)])
def test_summed_currents_meet_the_published_powers(volts, watts):
    chip = chip_at(v_gamma=volts)
    words = to_words(chip, channel(5, 2000)[1])
    assert 3.3 * chip.decoding_current(words, DECODE_TIME) == pytest.approx(watts, rel=0.1)
    assert 3.3 * chip.supply_current() == pytest.approx(watts, rel=0.1)


def test_the_current_follows_data_time_and_limit():
    chip = chip_at()
    noisy, clean = (to_words(chip, channel(ebn0_db, 64)[1]) for ebn0_db in (0, 10))
    assert chip.decoding_current(noisy, DECODE_TIME) < chip.decoding_current(clean, DECODE_TIME)
    rising = [chip.decoding_current(clean, each) for each in (0, 1e-6, 3e-6, 2e-5, 3e-5, 1e-3)]
    assert all(a < b for a, b in itertools.pairwise(rising))
    assert rising[0] == pytest.approx(chip.idle_current(), rel=0.1)
    assert chip_at(v_limit=1.4).supply_current() < 0.8 * chip.supply_current()


@pytest.mark.parametrize("model", ["fast", "circuit"])
def test_the_idle_current_is_the_models_own_unless_it_is_stated(model):
    chip = SimulatedChip(DieSettings(model=model))
    assert 0 < chip.idle_current() < 0.7 * chip.supply_current()
    hot = SimulatedChip(DieSettings(model=model, idle_current="3 mA"))
    assert (hot.idle_current(), hot.supply_current()) == (3e-3, chip.supply_current())
    hot.supply_volts, words = 0, to_words(hot, channel(1, 300)[1])
    assert hot.idle_current() == hot.decoding_current(words, DECODE_TIME) == 0
    assert not hot.decode(words, DECODE_TIME).any()


@pytest.mark.parametrize(("hold_time_s", "share"), [(0, 0.4), (1e-6, 0.4 / math.e), (2e-5, 0)])
def test_the_last_frame_fades_from_the_dacs_during_the_hold(hold_time_s, share):
    chip = chip_at(DIE.replace(mismatch=0, frame_memory=0.4), v_limit=0)
    chip.hold_time_s, zeros = hold_time_s, 0
    for value in range(1, 32):  # one call each, so the chip itself must remember
        answers(chip, np.full((1, 32), 31))
        zeros += not answers(chip, np.full((1, 32), -value)).any()
    assert zeros == int(31 * share / (1 - share))


def test_the_supply_matters_only_when_asked():
    def at(volts, dependence):
        chip = chip_at(DIE.replace(supply_dependence=dependence))
        chip.supply_volts = volts
        sent, values = channel(5, 2000)
        return (answers(chip, values) != sent).mean(), chip.supply_current()

    assert at(2.0, 0) == at(3.6, 0) == at(3.3, 1)
    assert at(2.4, 1)[0] > 3 * at(3.3, 1)[0]
    assert at(3.0, 1)[0] < 1.2 * at(3.3, 1)[0]
    assert at(3.0, 1)[1] < at(3.3, 1)[1] < at(3.6, 1)[1]


@pytest.mark.parametrize("substeps", [1, 2])
def test_message_noise_has_its_stated_size(substeps):
    chip = chip_at(DIE.replace(mismatch=0, message_noise=2, substeps=substeps), v_limit=0)
    low = 1 - unpack_words(chip.decode(np.full((3000, 32), 4, np.uint8), DECODE_TIME))
    assert stats.binomtest(int(low.sum()), low.size, stats.norm.cdf(-4 / 12**0.5)).pvalue > 1e-4


@pytest.mark.parametrize("seconds", [DECODE_TIME, 30e-6])
@pytest.mark.parametrize("noise", [0, 1])
def test_an_answer_depends_on_its_frame_and_the_one_before_alone(seconds, noise):
    chip = chip_at(DIE.replace(message_noise=noise, frame_memory=0.2))
    core, words = chip.core(seconds), to_words(chip, channel(1, 300)[1])
    whole = core(words[1:], 2**64 - 1, 1001, words[:1])
    copy, cuts = pickle.loads(pickle.dumps(core)), [1, 2, 2, 19, 150, 300]
    parts = [copy(words[a:b], 2**64 - 1, 1000 + a, words[:a]) for a, b in itertools.pairwise(cuts)]
    assert np.array_equal(np.concatenate(parts), whole)
    assert np.array_equal(core(words[1:], 1, 1001, words[:1]), whole) == (noise == 0)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: DieSettings(model="spice"), "circuit"),
        (lambda: DieSettings(frame_memory=0.1), 'frame_memory.*model = "circuit"'),
        (lambda: DieSettings(supply_dependence=1), 'supply_dependence.*model = "circuit"'),
        (lambda: DIE.replace(frame_memory=1.5), "frame_memory"),
        (lambda: DIE.replace(idle_current="1 V"), "idle_current"),
        (lambda: chip_at(code=Code.from_checks(32, [range(9)])), "degree 9"),
        (lambda: chip_at(code=Code.from_checks(32, [[0, 1], [2]])), "degree 1"),
        (lambda: chip_at().decoding_current(np.zeros((0, 32), np.uint8), 1e-6), "one frame"),
        (lambda: chip_at().decoding_current(np.zeros((1, 32), np.uint8), -1), "-1 s"),
    ],
)
def test_bad_arguments_are_named(action, message):
    with pytest.raises(InputError, match=message):
        action()
