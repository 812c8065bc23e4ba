"""One core's speed on the whole chain: source, encoder, channel, decoder and counting."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Row, best_speed, cpu_seconds, simulation, wimax_code
from benchmarks.peers import (
    TUNED_FOR_32_8,
    TUNED_FOR_WIMAX,
    aff3ct_speed,
    ldpc_speed,
    tuned_aff3ct_speed,
)
from chiphost import open_bench
from chiphost.model.construct import make_regular_code
from chiphost.model.decoder import Decoder
from chiphost.model.matrix_files import stand_in_code
from hil_mock.chip import SimulatedChip

SILICON_FRAMES_PER_SECOND = 1 / 2.5e-6


def decoders(aff3ct: Path | None) -> Iterator[Row]:
    small = stand_in_code()
    for name, code, ebn0_db, rule, peer_rule, factor in (
        ("(32,8)", small, 5, "min-sum", "min-sum", 2),
        ("(32,8)", small, 5, "sum-product", "sum-product", 2),
        ("(32,8)", small, 5, "mp", "min-sum", 1),
        ("WiMAX (576,288)", wimax_code(), 2.5, "min-sum", "min-sum", 1),
    ):
        work = f"{name} `{rule}`, {ebn0_db} dB"
        if code is None:
            yield Row(work, "skipped: set CHIPHOST_REFERENCE_DATA")
            continue
        ours = best_speed(simulation(code, Decoder(rule=rule, gamma=2), ebn0_db))
        yield Row(work, str(ours))
        if aff3ct:
            peer = aff3ct_speed(aff3ct, code, peer_rule, ebn0_db)
            ratio = ours.frames_per_second / peer.frames_per_second
            figure = f"{ratio:.1f} × its {peer}"
            yield Row(f"↳ against AFF3CT's {peer_rule}", figure, f"{factor} ×", ratio >= factor)
        if rule == peer_rule and (other := ldpc_speed(code, rule, ebn0_db)):
            ratio = ours.frames_per_second / other.frames_per_second
            yield Row("↳ against `ldpc`", f"{ratio:.0f} × its {other}")


def layered(aff3ct: Path | None) -> Iterator[Row]:
    """Layered offset min-sum, with as many iterations at most as the tuned AFF3CT always runs."""
    for name, code, ebn0_db, iterations, settings, factor in (
        ("(32,8)", stand_in_code(), 5, 4, TUNED_FOR_32_8, 1),
        ("WiMAX (576,288)", wimax_code(), 2.5, 7, TUNED_FOR_WIMAX, 0.5),
    ):
        work = f"{name} layered `offset-min-sum`, {iterations} iterations, {ebn0_db} dB"
        if code is None:
            yield Row(work, "skipped: set CHIPHOST_REFERENCE_DATA")
            continue
        decoder = Decoder(rule="offset-min-sum", schedule="layered", iterations=iterations)
        # In turns, because a machine's speed wanders.
        own, peers = [], []
        for _ in range(2):
            own.append(best_speed(simulation(code, decoder, ebn0_db)))
            peers += [tuned_aff3ct_speed(aff3ct, code, settings, ebn0_db)] if aff3ct else []
        ours = max(own)
        yield Row(work, str(ours))
        frames = 100_000_000 // code.edges
        fer, flooding_fer = (
            simulation(code, each, ebn0_db)(frames=frames).frame_errors / frames
            for each in (decoder, Decoder(rule="min-sum"))
        )
        figure = f"{fer:.4f} and {flooding_fer:.4f}, on the same {frames:,} frames"
        yield Row("↳ its FER and flooding min-sum's", figure, "no worse", fer <= flooding_fer)
        if peer := max(peers, default=None):
            ratio = ours.frames_per_second / peer.frames_per_second
            figure = f"{ratio:.2f} × its {peer}"
            yield Row("↳ against AFF3CT, tuned", figure, f"{factor} ×", ratio >= factor)


def chip() -> Iterator[Row]:
    with open_bench("sim") as bench:
        for seconds in ("2.5 µs", "100 µs", "1 ms"):
            bench.set_decode_time(seconds)
            speed = best_speed(partial(bench.measure, ebn0_db=5))
            yield Row(f"Simulated chip, default die, 5 dB, {seconds}", str(speed))
            if seconds == "2.5 µs":
                ratio = speed.frames_per_second / SILICON_FRAMES_PER_SECOND
                yield Row("↳ against the silicon's core", f"{ratio:.1f} ×", "1 ×", ratio >= 1)
    die, calls = SimulatedChip(), 3000
    words = np.random.default_rng(1).integers(0, 64, (64, 32), dtype=np.uint8)
    used = cpu_seconds(lambda: [die.decode(words, 2.5e-6) for _ in range(calls)])
    yield Row("Simulated chip, 2.5 µs, 64 frames a call", f"{64 * calls / used:,.0f} frames/s")


def circuit() -> Iterator[Row]:
    """The two models take turns, so that a change in the machine's load reaches both."""
    with open_bench("sim") as fast, open_bench("sim-circuit") as slow:
        for seconds in ("2.5 µs", "100 µs"):
            fast.set_decode_time(seconds)
            slow.set_decode_time(seconds)
            runs = [partial(bench.measure, ebn0_db=5) for bench in (fast, slow)]
            turns = [best_speed(run) for run in 2 * runs]
            plain, speed = max(turns[0::2]), max(turns[1::2])
            yield Row(f"Circuit model, default die, 5 dB, {seconds}", str(speed))
            ratio = speed.frames_per_second / plain.frames_per_second
            yield Row("↳ against plain `sim`", f"{ratio:.2f} ×", "0.2 ×", ratio >= 0.2)


def scaling() -> Iterator[Row]:
    """A fixed number of iterations, so that every length does the same work on each edge."""
    decoder = Decoder(rule="min-sum", early_stop=False)
    for n in (1000, 8000, 64_800):
        code = make_regular_code(n=n, variable_degree=3, check_degree=6, seed=1)
        set_up = cpu_seconds(partial(getattr, code, "encoder"))
        speed = best_speed(simulation(code, decoder, 2)).frames_per_second
        nanoseconds = 1e9 / (speed * code.edges * decoder.iterations)
        yield Row(
            f"(3,6) `min-sum`, n = {n:,}, no early stop",
            f"{nanoseconds:.2f} ns an edge and iteration; encoder set up in {set_up:.2f} s",
        )
