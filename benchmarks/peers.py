"""Other programs on the same work: flooding, 20 iterations, early stop, random codewords."""

import os
import subprocess
import tempfile
import time
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.common import REPEATS, Speed, best_speed
from chiphost.model.channel import noise_sigma
from chiphost.model.code import Code
from chiphost.model.counts import Counts

_AFF3CT_RULES = {"min-sum": "MS", "sum-product": "SPA"}
_AFF3CT_FLAGS = (
    "-C LDPC -t 1 -i 20 -e 1000000000 --ter-freq 0 --dec-type BP_FLOODING --dec-simd INTER "
    "--src-type RAND --src-implem FAST --mdm-implem FAST --chn-implem FAST --enc-type LDPC_H"
)
# The peer gets whichever of these suits it best.
_AFF3CT_CHOICES = [
    f"--enc-g-method {method} -F {frames}"
    for method in ("IDENTITY", "LU_DEC")
    for frames in (16, 64)
]


@cache
def aff3ct_speed(binary: Path, code: Code, rule: str, ebn0_db: float) -> Speed:
    """By processor time, less that of its start-up."""
    # One of its encoders needs the information bits first.
    order = np.argsort(~np.isin(np.arange(code.n), code.info_positions), kind="stable")
    with tempfile.TemporaryDirectory() as folder:
        matrix = Path(folder, "h.alist")
        matrix.write_text(Code.from_dense(code.to_dense()[:, order]).to_alist())
        command = [str(binary), *_AFF3CT_FLAGS.split(), "--dec-h-path", str(matrix)]
        command += ["--dec-implem", _AFF3CT_RULES[rule], "-m", str(ebn0_db), "-M", str(ebn0_db)]
        frames = 50_000_000 // code.edges
        commands = [command + choice.split() for choice in _AFF3CT_CHOICES]
        tried = [(speed, each) for each in commands if (speed := _time_aff3ct(each, frames))]
        if not tried:
            raise SystemExit(
                f"AFF3CT gave no result; it needs aligned new for --dec-simd: {' '.join(command)}"
            )
        repeats = [_time_aff3ct(max(tried)[1], 2 * frames) for _ in range(REPEATS)]
    return max(filter(None, repeats))


def _time_aff3ct(command: list[str], frames: int) -> Speed | None:
    start_up, _ = _run([*command, "--sim-max-fra", "1"])
    seconds, output = _run([*command, "--sim-max-fra", str(frames)])
    table = [line for line in output.splitlines() if "||" in line and not line.startswith("#")]
    if not table:
        return None
    done, _, failed = map(float, table[-1].split("||")[1].split("|")[:3])
    return Speed(done / (seconds - start_up), failed / done)


def _run(command: list[str]) -> tuple[float, str]:
    before, started = os.times(), time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    after = os.times()
    used = after.children_user + after.children_system
    used -= before.children_user + before.children_system
    # Windows does not report a child's processor time.
    return used or time.perf_counter() - started, "" if done.returncode else done.stdout


def ldpc_speed(code: Code, rule: str, ebn0_db: float) -> Speed | None:
    """PyPI's ldpc decodes one frame a call; numpy makes its frames."""
    if not find_spec("ldpc"):
        return None
    from ldpc import BpDecoder

    method = {"min-sum": "minimum_sum", "sum-product": "product_sum"}[rule]
    decoder = BpDecoder(
        code.to_dense(),
        error_rate=0.1,
        max_iter=20,
        bp_method=method,
        ms_scaling_factor=1.0,
        schedule="parallel",
        input_vector_type="received_vector",
    )

    def run(rng: np.random.Generator, *, frames: int) -> Counts:
        sigma = noise_sigma(ebn0_db, code.rate)
        sent = code.encode(rng.integers(0, 2, (frames, code.k)))
        llr = (1.0 - 2 * sent + sigma * rng.standard_normal(sent.shape)) * 2 / sigma**2
        decoded = (llr < 0).astype(np.uint8)
        for bits, doubt in zip(decoded, 1 / (1 + np.exp(np.abs(llr))), strict=True):
            decoder.update_channel_probs(doubt)
            bits[:] = decoder.decode(bits)
        wrong = (decoded != sent)[:, code.info_positions].any(axis=1)
        return Counts(frames=frames, frame_errors=int(wrong.sum()))

    return best_speed(partial(run, np.random.default_rng(1)))
