"""Splitting: its bias and coverage against theory, and its cost on the simulated chip.

python -m benchmarks.deep chip
python -m benchmarks.deep coverage [SEEDS]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from chiphost import Plan, open_bench, run_campaign
from chiphost.link.protocol import FRAME_BYTES
from chiphost.model.blocks import codebook
from chiphost.model.channel import noise_sigma

_LINK_SECONDS = 10 * FRAME_BYTES / 3e6  # for one frame at 3 Mbaud
_TIGHT_DB = (10, 11.75)


def union_bound(ebn0_db: float) -> float:
    """Of the stand-in code's BER under maximum likelihood."""
    code = open_bench().code
    weights = codebook(code)[1:].sum(axis=1, dtype=int)
    terms = weights * ndtr(-np.sqrt(weights) / noise_sigma(ebn0_db, code.rate))
    return float(terms.sum() / code.n)


def coverage(seeds: int) -> None:
    ratios, held = [], []
    truths = np.array([union_bound(each) for each in _TIGHT_DB])
    for seed in range(1, seeds + 1):
        points = run_campaign(Plan(decoder="ml", deep=True, ebn0=_TIGHT_DB, seed=seed)).points
        value, low, high = np.transpose([each.ber for each in points])
        ratios.append(value / truths)
        held.append((low <= truths) & (truths <= high))
        error = np.std(ratios, axis=0) / np.sqrt(max(seed - 1, 1))
        print(
            f"{seed} seeds at {_TIGHT_DB} dB: estimate over bound {np.mean(ratios, 0).round(3)} "
            f"± {error.round(3)}; held by {np.sum(held, 0)}",
            flush=True,
        )


def chip() -> None:
    """The mock runs in its own process, so the processor time here is the host's alone."""
    plan = Plan(deep=True, ebn0="8:12:1", decode_time="10us", power=False)
    expected = run_campaign(plan).points
    for each in expected:
        print(f"{each.point.ebn0_db:g} dB: BER {each.ber.value:.2e} ± {each.relative_error:.1%}")
    frames = sum(each.counts.frames for each in expected)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "bench.toml")
        serve = [sys.executable, "-m", "chiphost", "mock", "serve", "--write-bench", str(file)]
        with subprocess.Popen(serve, stderr=subprocess.DEVNULL) as server:
            try:
                while not file.exists() and server.poll() is None:
                    time.sleep(0.1)
                with open_bench(file) as bench:
                    started = time.process_time()
                    found = run_campaign(plan, bench=bench).points
                    used = time.process_time() - started
            finally:
                server.terminate()
    same = [each.ber for each in found] == [each.ber for each in expected]
    print(f"{frames:,} frames; {'the same' if same else 'OTHER'} results on the mock bench")
    print(f"The host's work is {used / frames / _LINK_SECONDS:.1%} of a 3 Mbaud link's time")


if __name__ == "__main__":
    if sys.argv[1:2] == ["coverage"]:
        coverage(int(sys.argv[2]) if sys.argv[2:] else 100)
    else:
        chip()
