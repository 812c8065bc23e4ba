"""The campaigns of a datasheet, in order, and the most frames that each may play on the chip."""

from collections.abc import Callable
from typing import Any, NamedTuple

from chiphost.bench.bench import Bench
from chiphost.bench.file import V_GAMMA

START_CHECK, CURVE, SHMOO, POWER, DEEP, END_CHECK = (
    "check-at-start",
    "curve",
    "shmoo",
    "power",
    "deep",
    "check-at-end",
)
REFERENCES = {
    "mp": "MP",
    "min-sum": "min-sum",
    "sum-product": "sum-product",
    "ml": "maximum likelihood",
}
DEEP_REFERENCES = ("mp", "ml")

_POWER_FRAMES = 60_000  # for one point, if the meter is noisy


class Campaign(NamedTuple):
    name: str  # also of its result file
    title: str
    frames: int
    keys: Callable[[Bench], dict[str, Any]]  # of its plan, for the calibrated bench
    decoder: str | None = None


def reference_name(rule: str, *, deep: bool = False) -> str:
    return f"{'deep' if deep else 'reference'}-{rule}"


def campaigns(*, quick: bool) -> list[Campaign]:
    # The same frames at the start and at the end, so that only the chip can differ.
    check = {"ebn0": 4, "min_frame_errors": 0, "max_frames": 32_768 if quick else 131_072}
    errors, limit = (100, 100_000) if quick else (300, 500_000)
    curve = {"ebn0": "0:7:1", "min_frame_errors": errors, "max_frames": limit}
    deep = {"deep": True, "ebn0": "7:9:1" if quick else "7:12:1"}
    deep_frames = 1_250_000 if quick else 4_800_000
    steps = (-0.1, 0, 0.1) if quick else (-0.15, -0.1, -0.05, 0, 0.05, 0.1, 0.15)
    times = "0.5us,1us,2.5us,10us" if quick else "0.25us,0.5us,1us,2.5us,5us,10us,25us"
    cell = {"min_frame_errors": errors // 2, "max_frames": 10_000 if quick else 25_000}
    cells = len(steps) * len(times.split(","))
    power_steps = (0,) if quick else (-0.1, -0.05, 0, 0.05, 0.1)

    def shmoo(bench: Bench) -> dict[str, Any]:
        sweeps = {"v_gamma": _around(bench, steps), "decode_time": times}
        return {"ebn0": 5 if quick else 6, "interleave": True, **sweeps, **cell}

    def power(bench: Bench) -> dict[str, Any]:
        sweeps = {"ebn0": 5, "v_gamma": _around(bench, power_steps)}
        return {"power": True, "min_frame_errors": 100, "max_frames": 8192, **sweeps}

    return [
        Campaign(START_CHECK, "Error rate at the start", check["max_frames"], lambda _: check),
        Campaign(CURVE, "BER curve", 2 * limit, lambda _: curve),
        Campaign(SHMOO, "Shmoo of V_γ and decode time", cells * cell["max_frames"], shmoo),
        Campaign(POWER, "Power and energy per bit", len(power_steps) * _POWER_FRAMES, power),
        Campaign(DEEP, "Deep BER curve", deep_frames, lambda _: deep | {"max_frames": deep_frames}),
        Campaign(END_CHECK, "Error rate at the end", check["max_frames"], lambda _: check),
        *(
            Campaign(
                reference_name(rule),
                f"Reference: {title}",
                0,
                lambda _: curve | {"max_frames": 4 * limit},
                rule,
            )
            for rule, title in REFERENCES.items()
        ),
        *(
            Campaign(
                reference_name(rule, deep=True),
                f"Deep reference: {REFERENCES[rule]}",
                0,
                lambda _: deep | {"max_frames": 1.5 * deep_frames},
                rule,
            )
            for rule in DEEP_REFERENCES
        ),
    ]


def _around(bench: Bench, steps: tuple[float, ...]) -> list[float]:
    """Values of V_γ about the calibrated one, as far as its limits and the supply allow."""
    profile = bench.profile
    limits = bench.file.biases[V_GAMMA]
    if limits.source == "manual":  # nobody is there to turn the knob
        return [profile.v_gamma]
    highest = min(limits.max, bench.nominal_supply or limits.max)
    values = (round(profile.v_gamma + step, 6) if step else profile.v_gamma for step in steps)
    return [volts for volts in values if limits.min <= volts <= highest]
