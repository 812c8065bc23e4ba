"""The power of the decoding core, from a meter that averages over many frames.

The core decodes for a share d of the time, about 1 %, so a meter shows

    mean = idle + d · (decoding - idle).

Frames are played at the decode time in question and at the shortest one, which gives two values
of d, and the line through them is followed to d = 1. Whatever the shift chains draw is in both.

So is the start of each decode, up to the shortest time, which the line therefore cannot see. A
settling core draws another current there, so the interval allows for none to twice the usual one.
"""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from decimal import Decimal
from threading import Event
from typing import Literal, NamedTuple, TypeAlias

from scipy.special import stdtrit

from chiphost.bench.readings import SupplyReading
from chiphost.bench.rig import Rig
from chiphost.errors import ChiphostError
from chiphost.instruments.interrupts import uninterrupted
from chiphost.link.driver import Link
from chiphost.link.timing import MIN_DECODE_TIME

GOAL = 0.01  # readings go on until the 95 % interval is within this share of the power
RESOLVED = 0.2  # a wider interval than this gives no number

_FEWEST_PAIRS, _MOST_PAIRS = 4, 24
_READINGS = 3  # in each burst of frames
_FIRST_BURST, _LONGEST_BURST = 0.3, 5.0  # seconds of the pins' time
_FIRST_FRAMES, _MOST_FRAMES = 1200, 2**17  # in one burst
_PATIENCE = 20.0  # seconds, after which no further pairs are begun
_MEDIAN_ERROR = 1.86  # a median's standard error, in median deviations over √n
_LATENCY = 0.02  # a USB bridge may hold a reply back for 16 ms

Prepare: TypeAlias = Callable[[int], Callable[[], object]]  # frames -> a call that plays so many
# "between-batches" marks what format 1 stored from a meter: a reading with the core in reset.
Method = Literal["duty-cycle", "model", "unresolved", "between-batches"]


class CorePower(NamedTuple):
    method: Method
    watts: float | None  # while the core decodes; None if the meter cannot resolve it
    error_w: float | None = None  # half the width of its 95 % interval
    idle_w: float | None = None  # while the core is held in reset


class _Burst(NamedTuple):
    readings: list[SupplyReading]  # those that fell wholly within it
    pace: float  # the board's frame rate, over the most that its pins allow
    full_duty: float  # at that most
    gap_share: float  # the pins' wait for each request, over the time that the readings took

    @property
    def amperes(self) -> float:
        return statistics.fmean(each.amperes for each in self.readings)


class _Fit(NamedTuple):
    watts: float
    idle_w: float
    noise_w: float  # the part of the 95 % interval that more readings shrink
    rounding_w: float  # and the part that they do not
    gaps_w: float = 0.0  # the most that the readings' place among the pins' waits can matter


def measure_by_duty_cycle(rig: Rig, link: Link, prepare: Prepare, decode_time: float) -> CorePower:
    """The power at `decode_time`, at which the rig is left."""
    try:
        unseen = rig.set_decode_time(MIN_DECODE_TIME) / rig.set_decode_time(decode_time)
        fit = _measure(rig, link, prepare, decode_time) if unseen < 1 else None
    finally:
        with suppress(ChiphostError):  # after a fault the rig is closed, and that error says more
            rig.set_decode_time(decode_time)
    if fit is None:
        return CorePower("unresolved", None)
    error = math.hypot(fit.noise_w, fit.rounding_w) + unseen * fit.watts + fit.gaps_w
    if fit.watts <= 0 or error > RESOLVED * fit.watts:
        return CorePower("unresolved", None, None, fit.idle_w)
    return CorePower("duty-cycle", fit.watts, error, fit.idle_w)


def _measure(rig: Rig, link: Link, prepare: Prepare, decode_time: float) -> _Fit | None:
    # A board may be far slower than its pins, so the first burst is short in frames too.
    length, started = min(_FIRST_BURST, _FIRST_FRAMES * rig.frame_time), time.monotonic()

    def burst(seconds: float) -> _Burst | None:
        nonlocal length
        rig.set_decode_time(seconds)
        while length <= _LONGEST_BURST:
            frames = min(math.ceil(length / rig.frame_time), _MOST_FRAMES)
            found = _burst(rig, link, prepare(frames), frames)
            if len(found.readings) == _READINGS:
                return found
            length *= 2
        return None

    pairs: list[tuple[_Burst, _Burst]] = []
    while True:
        # Long, short, short, long: a steady drift of the current cancels.
        for order in 1, -1:
            long, short = [burst(each) for each in (decode_time, MIN_DECODE_TIME)[::order]][::order]
            if not (long and short):
                return None
            pairs.append((long, short))
        if time.monotonic() - started > _PATIENCE:
            return _fit(pairs)
        if len(pairs) >= _FEWEST_PAIRS:
            fit = _fit(pairs)
            at_best = fit.noise_w * math.sqrt(len(pairs) / _MOST_PAIRS)
            enough = fit.noise_w <= max(GOAL * fit.watts, fit.rounding_w)
            if enough or at_best > 3 * RESOLVED * abs(fit.watts) or len(pairs) >= _MOST_PAIRS:
                return fit


def _burst(rig: Rig, link: Link, play: Callable[[], object], frames: int) -> _Burst:
    """Read the meter on a second thread while this one keeps the board busy."""
    replies: list[tuple[float, int]] = []  # when each came, and its frames
    running, abandoned = Event(), Event()

    def answered(count: int) -> None:
        replies.append((time.perf_counter(), count))
        with uninterrupted():
            running.set()

    def read() -> list[tuple[SupplyReading | None, float]]:
        running.wait()
        turns = (number for number in range(_READINGS) if not abandoned.is_set())
        return [(rig.read_supply(), time.perf_counter()) for _ in turns]

    before, link.on_answered = link.on_answered, answered
    with ThreadPoolExecutor(1, "meter") as executor:
        try:
            with uninterrupted():
                meter, started = executor.submit(read), time.perf_counter()
            play()
            with uninterrupted():
                taken = meter.result()
        finally:
            link.on_answered = before
            abandoned.set()
            running.set()
    # The pins cannot have finished sooner than their timing allows, nor long before the last reply.
    busy_until = max(started + frames * rig.frame_time, replies[-1][0] - _LATENCY)
    readings = [reading for reading, ended in taken if reading and ended <= busy_until]
    # The replies' own pace leaves out the round trip at either end, which no reading saw.
    times, counts = zip(*replies, strict=True)
    seconds = times[-1] - times[0]
    pace = sum(counts[1:]) * rig.frame_time / seconds if seconds else math.inf
    gap = seconds / (len(times) - 1) * (1 - pace) if pace < 1 else 0.0
    gap_share = gap / (taken[-1][1] - times[0])
    return _Burst(readings, pace, rig.decode_time / rig.frame_time, gap_share)


def _duty(bursts: Sequence[_Burst]) -> tuple[float, float]:
    """The share of the time for which the core decoded, and the relative standard error of that.

    A slow link leaves the pins waiting. Only a simulated board outruns them.
    """
    pace = min(statistics.median(each.pace for each in bursts), 1)
    deviation = statistics.median(abs(min(each.pace, 1) - pace) for each in bursts)
    error = _MEDIAN_ERROR * deviation / math.sqrt(len(bursts))
    return pace * bursts[0].full_duty, error / pace


def _fit(pairs: list[tuple[_Burst, _Burst]]) -> _Fit:
    longs, shorts = zip(*pairs, strict=True)
    readings = [reading for burst in (*longs, *shorts) for reading in burst.readings]
    volts = statistics.fmean(each.volts for each in readings)
    (duty, duty_error), (least_duty, _) = _duty(longs), _duty(shorts)
    baseline, span = statistics.fmean(each.amperes for each in shorts), duty - least_duty
    if span <= 0:
        return _Fit(0.0, volts * baseline, math.inf, 0.0)
    slopes = [(long.amperes - short.amperes) / span for long, short in pairs]
    slope = statistics.fmean(slopes)
    idle = baseline - slope * least_duty
    scatter = statistics.fmean(
        statistics.variance(each.amperes for each in burst.readings) for burst in (*longs, *shorts)
    )
    # A few pairs can agree by chance, but not better than their own readings allow.
    variance = max(statistics.variance(slopes), 2 * scatter / _READINGS / span**2) / len(pairs)
    noise = float(stdtrit(len(pairs) - 1, 0.975)) * math.sqrt(variance + (slope * duty_error) ** 2)
    # Averaging sees below the meter's last digit only if noise keeps that digit moving.
    step = max(_last_digit([each.amperes for each in readings]), readings[0].current_step)
    rounding = step / span if math.sqrt(scatter) < step / 2 else 0.0
    # Readings start at a reply, so they can fall into the same wait every time and yet agree.
    share = statistics.median(each.gap_share for each in longs)
    gaps = abs(slope) * share / (1 - share) if share < RESOLVED else math.inf
    return _Fit(volts * (idle + slope), volts * idle, volts * noise, volts * rounding, volts * gaps)


def _last_digit(values: list[float]) -> float:
    exponents = (Decimal(f"{value:.12g}").normalize().as_tuple().exponent for value in values)
    return 10.0 ** min(map(int, exponents))
