import numpy as np
import pytest

from chiphost import FaultError, InputError, open_bench
from chiphost.bench.file import BenchFile
from chiphost.bench.noise_law import Tilt, level_probabilities, threshold_table
from chiphost.bench.wiring import Wiring


@pytest.mark.parametrize(
    ("coding", "bit_order", "words"),
    [
        ("sign-magnitude", "msb-first", [0b111111, 0b100011, 0, 0b000011]),
        ("offset-binary", "msb-first", [0b000001, 0b011101, 0b100000, 0b100011]),
        ("twos-complement", "msb-first", [0b100001, 0b111101, 0, 0b000011]),
        ("twos-complement", "lsb-first", [0b100001, 0b101111, 0, 0b110000]),
    ],
)
def test_dac_codings(coding, bit_order, words):
    wiring = Wiring(coding=coding, bit_order=bit_order)
    assert wiring.to_words([-31, -3, 0, 3]).tolist() == words
    assert wiring.to_values(words).tolist() == [-31, -3, 0, 3]


def test_a_matching_profile_decodes_a_scrambled_die():
    random = np.random.default_rng(1)
    wiring = {
        "coding": "offset-binary",
        "bit_order": "lsb-first",
        "output_high": 1,
        "input_order": random.permutation(32).tolist(),
        "output_order": random.permutation(32).tolist(),
    }
    with open_bench(BenchFile(chip=wiring, sim=wiring | {"stuck_high": [5]})) as bench:
        sent = bench.code.encode(random.integers(2, size=(50, 8)))
        wrong = bench.decode(12 - 24 * sent.astype(int)) != sent
        counts = bench.measure(ebn0_db=12, frames=1000)
    assert np.flatnonzero(wrong.any(axis=0)).tolist() == [5]
    assert np.flatnonzero(counts.position_errors).tolist() == [5]


@pytest.mark.parametrize("values", [[32] * 32, [0.5] * 32, [np.nan] * 32, [0] * 31, "text"])
def test_values_that_the_dac_cannot_make_are_refused(values):
    with open_bench() as bench, pytest.raises(InputError, match="whole numbers from -31 to 31"):
        bench.decode(values)


@pytest.mark.parametrize("volts", [1.3, -0.1, float("nan"), float("inf"), "high", None, True])
def test_a_bad_bias_is_refused_and_changes_nothing(volts):
    with open_bench() as bench:
        with pytest.raises(InputError):
            bench.set_bias("v_gamma", volts)
        assert bench.read_bias("v_gamma") == 0.74


def test_a_measurement_during_which_a_bias_drifts_is_not_returned(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        mock_bench.inject("bias-drift", after_frames=100)
        with pytest.raises(FaultError, match="reads back"):
            bench.measure(ebn0_db=3, frames=20_000)
        assert mock_bench.is_safe


@pytest.mark.mock_bench(settings={"timing": {"inverted": ["rst", "phi1"], "rest_high": ["phi1"]}})
def test_an_inverted_pin_that_rests_on_is_named(mock_bench, caplog):
    with open_bench(mock_bench.bench_file):
        assert [message.split()[0] for message in caplog.messages] == ["rst"]


def test_a_closed_bench_says_how_to_open_it():
    with pytest.raises(InputError, match="with open_bench"):
        open_bench().decode([0] * 32)


def test_measurements_split_anywhere():
    with open_bench() as bench:
        whole = bench.measure(ebn0_db=3, frames=9000)
        parts = bench.measure(ebn0_db=3, frames=13) + bench.measure(
            ebn0_db=3, first=13, frames=8987
        )
    assert (parts.bit_errors, parts.raw_errors) == (whole.bit_errors, whole.raw_errors)


@pytest.mark.parametrize("sigma", [0.05, 0.4, 3])
def test_weights_turn_the_tilted_law_back_into_the_channel(sigma):
    thresholds, log_weights = threshold_table(sigma, 3.0, Tilt(0.3, 1))
    drawn = np.diff(thresholds.astype(np.int64), prepend=0, append=2**32) / 2**32
    assert drawn.min() > 0
    assert drawn * np.exp(log_weights) == pytest.approx(level_probabilities(sigma, 3.0), rel=1e-9)
