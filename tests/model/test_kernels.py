import json
import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from chiphost.link.stimulus import MESSAGE_BLOCK, Stimulus
from chiphost.model.kernels.elementary import exp, log
from chiphost.model.kernels.lanes import WIDTH, load, store
from chiphost.model.kernels.noise import gaussians
from chiphost.model.threefry import threefry2x32


@numba.njit
def log_and_exp(values, logs, powers):
    for row in range(len(values)):
        store(powers, row, exp(load(values, row)))
        store(logs, row, log(load(powers, row)))


@numba.njit
def box_muller(word0, word1, first, second):
    for row in range(len(word0)):
        a, b = gaussians(load(word0, row), load(word1, row))
        store(first, row, a)
        store(second, row, b)


def test_log_and_exp_are_accurate():
    values = np.linspace(-87, 87, 1000 * WIDTH, dtype=np.float32).reshape(-1, WIDTH)
    logs, powers = np.empty_like(values), np.empty_like(values)
    log_and_exp(values, logs, powers)
    np.testing.assert_allclose(powers, np.exp(values.astype(float)), rtol=5e-7)
    np.testing.assert_allclose(logs, np.log(powers.astype(float)), rtol=3e-7, atol=1e-7)


def test_the_noise_follows_box_muller_out_to_its_last_value():
    rng = np.random.default_rng(0)
    word0, word1 = rng.integers(0, 2**32, (2, 4000, WIDTH), dtype=np.uint32)
    word0 >>= rng.integers(1, 33, word0.shape, dtype=np.uint32)
    word0[0], word1[0] = 0, 0
    first, second = np.empty((2, *word0.shape), np.float32)
    box_muller(word0, word1, first, second)
    radius = np.sqrt(-2 * np.log((word0 + ((word1 & 0xFF) + 0.5) / 256) / 2**32))
    angle = ((word1 >> 8 & 2**22 - 1) + 0.5) / 2**22 * np.pi / 2
    np.testing.assert_allclose(first, radius * np.cos(angle) * (-1.0) ** (word1 >> 31), atol=1e-5)
    np.testing.assert_allclose(second, radius * np.sin(angle) * (-1.0) ** (word1 >> 30), atol=1e-5)
    assert first.max() > 7.5


def test_scalar_threefry_gives_the_published_answer():
    """From the known-answer file of its authors' Random123 library."""
    arguments = np.array([0x13198A2E, 0x03707344, 0x243F6A88, 0x85A308D3], np.uint32)
    assert threefry2x32(*arguments) == (0xC4923A9C, 0x483DF7A0)


@pytest.mark.parametrize("shift", [0, 12], ids=["spread thresholds", "crowded thresholds"])
def test_the_stimulus_follows_its_definition(shift):
    rng = np.random.default_rng(5)
    key, first, count = 0xFEDCBA98_76543210, 2**32 - 37, 37

    def draw(frame, block):
        return threefry2x32(*np.array([key % 2**32, key >> 32, frame, block], np.uint32))

    blocks = range(MESSAGE_BLOCK + 1)
    uniform = np.array([[draw(first + i, j) for j in blocks] for i in range(count)])
    uniform = uniform.reshape(count, -1)
    thresholds = np.sort(uniform[:2, :32].ravel()[:63]).astype(np.uint32)  # ties with the draws
    thresholds = thresholds[31] + ((thresholds.astype(int) - thresholds[31]) >> shift)
    input_rows, output_rows = rng.integers(0, 2**32, (2, 32), dtype=np.uint32)
    stimulus = Stimulus(
        input_rows=input_rows,
        output_rows=output_rows,
        output_base=0x1234,
        thresholds=thresholds.astype(np.uint32),
        dac_words=rng.integers(0, 64, (32, 64), dtype=np.uint8),
    )
    frames = stimulus.draw(key, first, count)
    levels = (uniform[:, :32, None] >= thresholds).sum(axis=2)
    chosen = uniform[:, 32:33] >> np.arange(32) & 1
    sent = np.bitwise_xor.reduce(chosen * input_rows, axis=1)[:, None] >> np.arange(32) & 1
    assert np.array_equal(frames.levels, levels)
    assert np.array_equal(frames.words, stimulus.dac_words[np.arange(32), levels ^ 63 * sent])
    assert np.array_equal(frames.expected, np.bitwise_xor.reduce(chosen * output_rows, 1) ^ 0x1234)


PROBE = """
from chiphost.model.decoder import Decoder
from chiphost.model.matrix_files import stand_in_code
from chiphost.model.simulate import simulate_frames

decoders = (Decoder(rule="sum-product", message_noise=0.5),
            Decoder(rule="offset-min-sum", schedule="layered"))
frames = dict(ebn0_db=2, count="codeword", key=1, first=0, frames=5000, keep=0)
print([simulate_frames(stand_in_code(), each, **frames).position_errors.tolist()
       for each in decoders])
"""


@pytest.mark.slow
def test_counts_do_not_depend_on_the_instruction_set():
    def errors(**environment):
        command = [sys.executable, "-c", PROBE]
        return json.loads(subprocess.check_output(command, env=os.environ | environment))

    assert errors(NUMBA_CPU_NAME="generic") == errors()
