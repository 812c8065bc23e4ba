"""The shortest decode time whose BER is within a factor of the settled BER."""

from typing import Any

from calibration.probe import InconclusiveError, Probe, Setting, record_of
from chiphost.bench.calibration_file import Calibration
from chiphost.errors import InputError
from chiphost.inputs.quantities import format_quantity, parse_sweep
from chiphost.model.counts import Counts

_TIMES = "0.5us,0.75us,1us,1.25us,1.5us,2us,2.5us,3us,4us,5us,7us,10us,20us,40us"
_MIN_FAILURES = 30


def find_settling(probe: Probe, old: Calibration) -> tuple[Calibration, dict[str, Any]]:
    times = sorted(probe.options.decode_time or parse_sweep(_TIMES, "s"), reverse=True)
    if len(times) < 3:
        raise InputError("settling needs at least three decode times")
    factor, rows = probe.options.factor, []
    probe.doing("the settled BER", 0)
    settled = probe.count_to_errors(Setting(decode_time=times[0]), probe.options.min_frame_errors)
    if settled.frame_errors < _MIN_FAILURES:
        raise InconclusiveError(
            f"only {settled.frame_errors} frames failed at the longest time, too few to give the "
            "settled BER: lower --ebn0 or raise --max-frames"
        )
    shortest, within = probe.bench.decode_time, []
    for number, seconds in enumerate(times):
        probe.doing(format_quantity(seconds, "s"), number / len(times))
        so_far = Counts() if number else settled
        counts = probe.count(Setting(decode_time=seconds), so_far, settled.frames)
        rows.append({"decode_time_s": probe.bench.decode_time} | record_of(counts))
        within.append(counts.bit_errors <= factor * settled.bit_errors)
        if all(within):
            shortest = probe.bench.decode_time
    if not within[1]:
        raise InconclusiveError(
            f"the BER is still falling at {format_quantity(times[0], 's')}, so the settled BER is "
            "unknown: add longer times to --decode-time"
        )
    finding = {
        "factor": factor,
        "shortest_s": shortest,
        "at_edge": all(within),
        "points": rows[::-1],
    }
    return old.replace(decode_time=shortest), finding
