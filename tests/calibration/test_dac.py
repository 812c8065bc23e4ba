"""Each channel's gain and linearity, and the wirings that describe a DAC."""

import numpy as np
import pytest

from calibration import calibrate
from calibration.summaries import summary
from chiphost import InputError, open_bench
from chiphost.bench.file import BenchFile
from chiphost.bench.wiring import Wiring
from hil_mock.chip import DieSettings, SimulatedChip


@pytest.mark.parametrize(
    ("coding", "into"), [("sign-magnitude", "-15, 16"), ("twos-complement", "-16, 16")]
)
def test_a_weak_channel_and_a_falling_step_are_found(coding, into):
    gains = np.ones(32)
    gains[3] = 0.8
    die = {"coding": coding, "input_gains": gains.tolist(), "source_errors": [(7, 4, -3)]}
    with open_bench(BenchFile(chip={"coding": coding}, sim=die)) as bench:
        found = calibrate(bench, "dac", quick=True)
    levels = SimulatedChip(DieSettings(**die)).die.dac_lsb[
        :, Wiring(coding=coding).to_words(range(-31, 32))
    ]
    slopes = np.polyfit(np.arange(-31, 32), levels.T, 1)[0]
    channels = found.findings["dac"]["channels"]
    missed = np.array([each["gain"] for each in channels]) / (slopes / np.median(slopes)) - 1
    print(f"gain error: {missed.std():.3f} rms, {np.abs(missed).max():.3f} at worst")
    assert np.abs(missed).max() < 0.08  # the messages have gain errors of about 2 % of their own
    assert np.argmin([each["gain"] for each in channels]) == 3
    assert np.argmax([each["nonlinearity_lsb"] for each in channels]) == 7
    (line,) = [line for line in summary(found, "dac") if "not monotonic" in line]
    assert line.startswith(f"Node 7 is not monotonic: the step into {into} is")
    step = min(channels[7]["steps"], key=lambda each: each["size_lsb"])
    assert abs(step["size_lsb"] - np.diff(levels[7]).min() / slopes[7]) < 4 * step["error_lsb"]


def test_the_sign_may_come_last_and_the_magnitude_be_active_low():
    wiring = Wiring(bit_order=[4, 3, 2, 1, 0, 5], inverted_bits=range(5))
    assert wiring.to_words([0, 1, -1, -31]).tolist() == [0b111110, 0b111100, 0b111101, 0b000001]
    assert wiring.to_values(wiring.to_words(range(-31, 32))).tolist() == list(range(-31, 32))


def test_an_ordinary_wiring_is_stored_as_it_always_was():
    spelt_out = Wiring(bit_order=[0, 1, 2, 3, 4, 5], inverted_bits=[])
    assert spelt_out == Wiring(bit_order="lsb-first")
    keys = ["coding", "bit_order", "input_order", "output_order", "output_high"]
    assert list(spelt_out.model_dump(mode="json")) == keys


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bit_order": [0, 1, 2, 3, 4, 4]}, "bit_order: should be"),
        ({"bit_order": "sign-last"}, "bit_order: should be"),
        ({"inverted_bits": [6]}, "inverted_bits"),
        ({"coding": "table"}, "each of the 64 words"),
        ({"dac_table": [1] * 64}, 'needs coding = "table"'),
        ({"coding": "table", "dac_table": [1] * 64}, "negative and positive"),
        ({"coding": "table", "dac_table": [1, -1] * 32, "inverted_bits": [1]}, "leave out"),
    ],
)
def test_a_dac_that_is_not_fully_described_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Wiring(**keys)
