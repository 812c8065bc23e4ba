"""The power of the decoding core, from a meter that averages over many frames.

The core decodes for a share d of the time, about 1 %, so a meter shows

    mean = idle + d · (decoding - idle).

Frames are played at the decode time in question and at the shortest one, which gives two values
of d, and the line through them is followed to d = 1. Whatever the shift chains draw is in both.
"""

import math
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal
from threading import Event
from typing import Literal, NamedTuple, TypeAlias

from scipy.special import stdtrit

from chiphost.bench.readings import SupplyReading
from chiphost.bench.rig import Rig
from chiphost.errors import ChiphostError
from chiphost.link.timing import MIN_DECODE_TIME

GOAL = 0.01  # readings go on until the 95 % interval is within this share of the power
RESOLVED = 0.2  # a wider interval than this gives no number

_FEWEST_PAIRS, _MOST_PAIRS = 4, 24
_READINGS = 3  # in each burst of frames
_FIRST_BURST, _LONGEST_BURST = 0.15, 2.0  # seconds of the pins' time in one call
_MOST_FRAMES = 65_536  # in one call
_LOADING_FRAMES = 256  # played first, so that the board has its settings before the clock starts

Prepare: TypeAlias = Callable[[int], Callable[[], object]]  # frames -> a call that plays so many
# "between-batches" marks what format 1 stored from a meter: a reading with the core in reset.
Method = Literal["duty-cycle", "model", "unresolved", "between-batches"]


class CorePower(NamedTuple):
    method: Method
    watts: float | None  # while the core decodes; None if the meter cannot resolve it
    error_w: float | None = None  # half the width of its 95 % interval
    idle_w: float | None = None  # while the core is held in reset


class _Burst(NamedTuple):
    duty: float
    readings: list[SupplyReading]
    seconds: float

    @property
    def amperes(self) -> float:
        return statistics.fmean(each.amperes for each in self.readings)


class _Fit(NamedTuple):
    watts: float
    idle_w: float
    noise_w: float  # the part of the 95 % interval that more readings shrink
    rounding_w: float  # and the part that they do not


def measure_by_duty_cycle(rig: Rig, prepare: Prepare, decode_time: float) -> CorePower:
    """The power at `decode_time`, at which the rig is left."""
    try:
        resolvable = rig.set_decode_time(MIN_DECODE_TIME) < rig.set_decode_time(decode_time)
        fit = _measure(rig, prepare, decode_time) if resolvable else None
    finally:
        with suppress(ChiphostError):  # after a fault the rig is closed, and that error says more
            rig.set_decode_time(decode_time)
    if fit is None:
        return CorePower("unresolved", None)
    error = math.hypot(fit.noise_w, fit.rounding_w)
    if fit.watts <= 0 or error > RESOLVED * fit.watts:
        return CorePower("unresolved", None, None, fit.idle_w)
    return CorePower("duty-cycle", fit.watts, error, fit.idle_w)


def _measure(rig: Rig, prepare: Prepare, decode_time: float) -> _Fit:
    pairs: list[tuple[_Burst, _Burst]] = []
    length = _FIRST_BURST
    while True:
        bursts = []
        # Long, short, short, long: a steady drift of the current cancels.
        for seconds in decode_time, MIN_DECODE_TIME, MIN_DECODE_TIME, decode_time:
            rig.set_decode_time(seconds)
            frames = min(math.ceil(length / rig.frame_time), _MOST_FRAMES)
            bursts.append(_burst(rig, prepare, frames))
            # Between two calls the board stands still, so one should cover all the readings.
            length = min(max(length, 1.2 * bursts[-1].seconds), _LONGEST_BURST)
        pairs += [(bursts[0], bursts[1]), (bursts[3], bursts[2])]
        if len(pairs) >= _FEWEST_PAIRS:
            fit = _fit(pairs)
            at_best = fit.noise_w * math.sqrt(len(pairs) / _MOST_PAIRS)
            enough = fit.noise_w <= max(GOAL * fit.watts, fit.rounding_w)
            if enough or at_best > 3 * RESOLVED * abs(fit.watts) or len(pairs) >= _MOST_PAIRS:
                return fit


def _burst(rig: Rig, prepare: Prepare, frames: int) -> _Burst:
    """Read the meter on a second thread while this one keeps the board busy."""
    abandoned = Event()

    def read() -> tuple[list[SupplyReading], float]:
        # The first reading may have begun before the board did, and is thrown away.
        taken = [rig.read_supply() for _ in range(1 + _READINGS) if not abandoned.is_set()]
        return [each for each in taken[1:] if each], time.perf_counter()

    prepare(min(frames, _LOADING_FRAMES))()
    play = prepare(frames)
    with ThreadPoolExecutor(1, "meter") as executor:
        try:
            started, played, meter = time.perf_counter(), 0, executor.submit(read)
            while not (played and meter.done()):
                play()
                played += frames
            rate = played / (time.perf_counter() - started)
        finally:
            abandoned.set()
    readings, finished = meter.result()
    # A slow link leaves the pins waiting. Only a simulated board outruns them.
    duty = rig.decode_time * min(rate, 1 / rig.frame_time)
    return _Burst(duty, readings, finished - started)


def _fit(pairs: list[tuple[_Burst, _Burst]]) -> _Fit:
    bursts = [burst for pair in pairs for burst in pair]
    readings = [reading for burst in bursts for reading in burst.readings]
    volts = statistics.fmean(each.volts for each in readings)
    idle = statistics.fmean(short.amperes for _, short in pairs)
    spans = [long.duty - short.duty for long, short in pairs]
    if min(spans) <= 0:
        return _Fit(0.0, volts * idle, math.inf, 0.0)
    slopes = [(long.amperes - short.amperes) / (long.duty - short.duty) for long, short in pairs]
    slope, span = statistics.fmean(slopes), statistics.fmean(spans)
    idle -= slope * statistics.fmean(short.duty for _, short in pairs)
    scatter = statistics.fmean(
        statistics.variance(each.amperes for each in burst.readings) for burst in bursts
    )
    # A few pairs can agree by chance, but not better than their own readings allow.
    variance = max(statistics.variance(slopes), 2 * scatter / _READINGS / span**2)
    noise = float(stdtrit(len(pairs) - 1, 0.975)) * math.sqrt(variance / len(pairs))
    # Averaging sees below the meter's last digit only if noise keeps that digit moving.
    step = max(_last_digit([each.amperes for each in readings]), readings[0].current_step)
    rounding = step / span if math.sqrt(scatter) < step / 2 else 0.0
    return _Fit(volts * (idle + slope), volts * idle, volts * noise, volts * rounding)


def _last_digit(values: list[float]) -> float:
    exponents = (Decimal(f"{value:.12g}").normalize().as_tuple().exponent for value in values)
    return 10.0 ** min(map(int, exponents))
