"""A board with a chip whose right answer is easy to state."""

import sys
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

from chiphost.bench.wiring import pack_words
from chiphost.link.config import LinkConfig
from chiphost.link.driver import Link
from chiphost.link.stimulus import Stimulus
from chiphost.link.timing import PinTiming
from hil_mock.fpga import MockFpga
from hil_mock.transports import PtyCable, SocketCable

HAS_PTY = sys.platform != "win32"
needs_pty = pytest.mark.skipif(not HAS_PTY, reason="Windows has no pty")
TRANSPORTS = [pytest.param("pty", marks=needs_pty), "socket"]
_ROWS = np.random.default_rng(1).integers(0, 2**32, 32, dtype=np.uint32)
WORDS = np.random.default_rng(2).integers(0, 64, (1000, 32), dtype=np.uint8)


class SignChip:
    """Latches the top bit of each word, and notes the decode times that it was given."""

    def __init__(self):
        self.times = set()

    def decode(self, words, decode_time_s):
        self.times.add(decode_time_s)
        return signs(words)


def signs(words):
    return pack_words(words >> 5)


def stimulus(flip_chance=0.001):
    edge = (2**32 - 1) * (1 - flip_chance)
    thresholds = np.r_[np.linspace(1, edge, 32), np.linspace(edge, 2**32 - 1, 31)]
    return Stimulus(
        input_rows=_ROWS,
        output_rows=_ROWS,
        output_base=0,
        thresholds=thresholds.astype(np.uint32),
        dac_words=np.tile(np.arange(64, dtype=np.uint8), (32, 1)),
    )


@contextmanager
def board(folder, *, transport="pty" if HAS_PTY else "socket", **options):
    """`serve` may be replaced by a test, to stand between the cable and the FPGA."""
    fpga = MockFpga(SignChip(), **options)
    made = SimpleNamespace(fpga=fpga, serve=fpga.feed)

    def device(data):
        return made.serve(data)

    made.cable = PtyCable(device, folder / "port") if transport == "pty" else SocketCable(device)
    made.link = lambda timing=None, poll=lambda: None, **config: Link(
        LinkConfig(port=made.cable.port, **config), timing or PinTiming(), poll=poll
    )
    made.cable.start()
    try:
        yield made
    finally:
        made.cable.stop()
