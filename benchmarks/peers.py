"""Other programs: on the same work as ours, and AFF3CT also with the settings that suit it best.

The same work is flooding, with 20 iterations, early stop and random codewords.
"""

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
_COMMON = (
    "-C LDPC -t 1 -e 1000000000 --ter-freq 0 --dec-simd INTER --mdm-implem FAST --chn-implem FAST"
)
_FLOODING = "-i 20 --dec-type BP_FLOODING --src-type RAND --src-implem FAST --enc-type LDPC_H"
# The peer gets whichever of these suits it best.
_FLOODING_CHOICES = [
    f"--enc-g-method {method} -F {frames}"
    for method in ("IDENTITY", "LU_DEC")
    for frames in (16, 64)
]
# Fixed point, no encoder (it sends only the all-zero word), and no early stop.
_TUNED = "--src-type AZCW --dec-implem OMS --dec-no-synd --qnt-implem FAST"
TUNED_FOR_32_8 = (
    "--dec-type BP_HORIZONTAL_LAYERED_LEGACY --dec-off 40 -i 4 -p 16 --qnt-bits 12 --qnt-dec 6 "
    "-F 128 --mnt-red-lazy"
)
TUNED_FOR_WIMAX = "--dec-type BP_HORIZONTAL_LAYERED --dec-off 1 -i 7 -p 8 --qnt-bits 6 --qnt-dec 1"


@cache
def aff3ct_speed(binary: Path, code: Code, rule: str, ebn0_db: float) -> Speed:
    """In float32, on the same work."""
    flags = f"{_FLOODING} --dec-implem {_AFF3CT_RULES[rule]}"
    choices = [f"{flags} {choice}" for choice in _FLOODING_CHOICES]
    return _best_aff3ct(binary, code, ebn0_db, choices, frames=50_000_000 // code.edges)


def tuned_aff3ct_speed(binary: Path, code: Code, settings: str, ebn0_db: float) -> Speed:
    """Its layered offset min-sum in fixed point."""
    choices = [f"{_TUNED} {settings}"]
    return _best_aff3ct(binary, code, ebn0_db, choices, frames=150_000_000 // code.edges)


def _best_aff3ct(
    binary: Path, code: Code, ebn0_db: float, choices: list[str], frames: int
) -> Speed:
    """By processor time, less that of its start-up."""
    # One of its encoders needs the information bits first.
    order = np.argsort(~np.isin(np.arange(code.n), code.info_positions), kind="stable")
    with tempfile.TemporaryDirectory() as folder:
        matrix = Path(folder, "h.alist")
        matrix.write_text(Code.from_dense(code.to_dense()[:, order]).to_alist())
        command = [str(binary), *_COMMON.split(), "--dec-h-path", str(matrix)]
        command += ["-m", str(ebn0_db), "-M", str(ebn0_db)]
        commands = [command + choice.split() for choice in choices]
        tried = [(speed, each) for each in commands if (speed := _time_aff3ct(each, frames))]
        if not tried:
            raise SystemExit(
                "AFF3CT gave no result; it needs aligned new for --dec-simd, and every precision: "
                + " ".join(commands[0])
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
