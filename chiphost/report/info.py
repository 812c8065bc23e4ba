"""What a result file holds, in words: its conditions, runs and notes."""

from collections.abc import Iterator
from typing import Any

from chiphost.bench.axes import axis_of, in_order
from chiphost.campaign.history import mean_readings
from chiphost.campaign.results import Results
from chiphost.report.curves import details_of
from chiphost.report.error_floor import floor_lines
from chiphost.report.table import cautions

_MAX_LISTED = 8


def info_lines(results: Results) -> Iterator[str]:
    subject, points = results.subject, results.points
    frames = sum(each.counts.frames for each in points)
    unfinished = sum(each.stopped_by is None for each in points)
    yield f"{subject.origin.upper()}: {subject.label}"
    yield (
        f"({subject.n},{subject.k}) code, {subject.counted_bits} bits counted; {len(points):,} "
        f"points{f', {unfinished:,} unfinished' * bool(unfinished)}; {frames:,} frames"
    )
    yield from _section("Conditions", _conditions(results))
    yield from _section("Readings (the range of the points' means)", _readings(results))
    yield from _section("Cautions", cautions(points))
    yield from _section("Error floor", list(floor_lines(points)))
    yield from _section("Runs", [line for run in results.runs for line in _run(run)])
    notes = [f"{_time(note.written)}  {note.text}" for note in results.notes]
    yield from _section("Notes", notes)


def _section(heading: str, lines: list[str]) -> Iterator[str]:
    if lines:
        yield from ("", heading, *(f"  {line}" for line in lines))


def _conditions(results: Results) -> list[str]:
    points, lines = results.points, []
    columns = in_order({column for each in points for column in each.point.values()})
    for axis in map(axis_of, columns):
        values = {each.achieved(axis.column) for each in points}
        cells = [axis.cell(value) for value in sorted(each for each in values if each is not None)]
        if len(cells) > _MAX_LISTED:
            cells = [f"{len(cells)} values from {cells[0]} to {cells[-1]}"]
        lines.append(f"{axis.heading}: {', '.join(cells + ['not recorded'] * (None in values))}")
    kinds = {tuple(each.conditions.facts().values()): each for each in points}.values()
    details = dict.fromkeys(detail for each in kinds for detail in details_of(each, columns))
    lines += [each.text for each in details if not each.routine]
    return lines + [", ".join(each.text for each in details if each.routine)] * bool(details)


def _readings(results: Results) -> list[str]:
    means = [mean_readings(each.history) for each in results.points]
    sensors = results.runs[-1].get("bench", {}).get("sensor", {}) if results.runs else {}
    lines = []
    for column in dict.fromkeys(column for each in means for column in each):
        values = [each[column] for each in means if column in each]
        unit = sensors.get(column.removeprefix("sensor_"), {}).get("unit", "")
        lines.append(f"{column}: {min(values):.5g} to {max(values):.5g} {unit}".rstrip())
    return lines


def _run(run: dict[str, Any]) -> Iterator[str]:
    end = f"to {_time(run['ended'])}: {run['outcome']}" if run["ended"] else "killed or still going"
    mixed = ", with --mix-firmware" * bool(run["plan"].get("mix_firmware"))
    yield f"{_time(run['started'])} {end} (chiphost {run['versions']['chiphost']}{mixed})"
    if run.get("bench", {}).get("link"):
        yield from (f"  {role}: {identity}" for role, identity in run["devices"].items())


def _time(stamp: str) -> str:
    return stamp.replace("T", " ").replace("+00:00", " UTC")
