"""The few figures that open a datasheet."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from calibration.datasheet import campaigns
from calibration.datasheet.folder import Folder
from calibration.procedure import listed
from chiphost.campaign.results import PointResult
from chiphost.inputs.quantities import format_quantity
from chiphost.report import table
from chiphost.report.curves import details_of, main_phrases

_DRIFT_ERRORS = 3  # standard errors by which the two checks may differ


class Headline(NamedTuple):
    name: str
    value: str
    remark: str = ""


def headlines(folder: Folder) -> Iterator[Headline]:
    if not (curve := folder.results(campaigns.CURVE)):
        return
    last = curve.points[-1]
    details = [each.text for each in details_of(last, []) if not each.routine]
    yield Headline(
        "Operating point", ", ".join(main_phrases(last, ["ebn0_db"])), ", ".join(details)
    )
    throughput = format_quantity(last.subject.n / (last.decode_time_s or math.inf), "b/s", 3)
    yield Headline("Throughput", throughput, "coded bits over the decode time")
    yield from _damage(folder)
    yield _rate(last, "plain Monte Carlo")
    if deep := folder.results(campaigns.DEEP):
        sound = [each for each in deep.points if each.sound and each.point != last.point]
        yield _rate(sound[-1], "splitting") if sound else Headline("Deep BER", "no sound estimate")
    yield from _power(folder, last)
    start, end = (folder.results(name) for name in (campaigns.START_CHECK, campaigns.END_CHECK))
    if start and end:
        yield drift(start.points[0], end.points[0])


def drift(start: PointResult, end: PointResult) -> Headline:
    """Both played the same frames, so a steady chip differs by less than their errors suggest."""
    before, after = start.counts.frame_errors, end.counts.frame_errors
    allowed = _DRIFT_ERRORS * math.sqrt(before + after)
    counts = (
        f"{before:,} of the same {start.counts.frames:,} frames failed at the start and {after:,} "
        f"at the end, at {start.point.ebn0_db:g} dB"
    )
    if abs(after - before) > allowed or False in (start.stable, end.stable):
        return Headline(
            "Drift", "THE CHIP DRIFTED", f"{counts}. Do not compare the sections below."
        )
    if not before:
        return Headline("Drift", "not known", counts)
    return Headline(
        "Drift", "none seen", f"{counts}; a change of {allowed / before:.0%} would show"
    )


def _damage(folder: Folder) -> Iterator[Headline]:
    if (found := folder.calibration()) is None:
        return
    dead = {node for each in found.findings.values() for node in each.get("dead_inputs", ())}
    if dead or found.stuck_outputs:
        nodes = f"Stuck outputs: {listed(found.stuck_outputs)}. Dead inputs: {listed(sorted(dead))}"
        yield Headline("Channels", "DAMAGED", f"{nodes}. The campaigns count their errors.")


def _rate(result: PointResult, method: str) -> Headline:
    value, interval = (table.RATE_CELLS[name](result) for name in ("BER", "BER, 95 %"))
    corner = f"; {result.corner}" if result.corner else ""
    remark = f"95 % interval {interval}, by {method}{corner}"
    return Headline(f"BER at {result.point.ebn0_db:g} dB", value, remark)


def _power(folder: Folder, nominal: PointResult) -> Iterator[Headline]:
    results = folder.results(campaigns.POWER)
    points = results.points if results else []
    found = next((each for each in points if each.point.v_gamma == nominal.point.v_gamma), None)
    if found is None or found.power is None:
        yield Headline("Core power", "skipped", folder.record.skipped.get(campaigns.POWER, ""))
        return
    methods = {
        "duty-cycle": "from the meter, by duty cycle",
        "model": "from the simulated chip's model",
    }
    remark = methods.get(found.power.method, "the meter cannot resolve it")
    yield Headline("Core power", table.EFFORT_CELLS["power"](found), f"while decoding; {remark}")
    if energy := table.EFFORT_CELLS["energy/bit"](found):
        yield Headline("Energy per bit", energy, "per coded bit")
