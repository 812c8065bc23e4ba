"""The datasheet itself: one HTML page that needs no other file, and prints well."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from calibration.datasheet import campaigns
from calibration.datasheet.folder import Folder
from calibration.datasheet.headlines import headlines
from calibration.datasheet.steps import CALIBRATED
from calibration.procedures import PROCEDURES, finished
from chiphost import __version__
from chiphost.campaign.results import PointResult, Results
from chiphost.inputs.files import write_text
from chiphost.report import table
from chiphost.report.curves import curves_of
from chiphost.report.error_floor import floor_lines
from chiphost.report.plot import curve_figure
from chiphost.report.shmoo_figure import shmoo_figure

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 14px/1.45 system-ui, sans-serif; max-width: 54em; margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #999; margin-top: 1.6em }
h2, h3 { break-after: avoid }
section, img, tr { break-inside: avoid }
img { display: block; margin: auto; max-width: 100%; max-height: 36em }
.small img { max-height: 18em }
table { border-collapse: collapse; margin: 0.8em 0; width: 100% }
td, th { padding: 0.15em 0.6em; text-align: left; vertical-align: baseline }
tr { border-bottom: 1px solid #ddd }
.numbers td, .numbers th { text-align: right; font-size: 0.9em; white-space: nowrap }
.headlines td:nth-child(-n+2) { white-space: nowrap }
.headlines td:nth-child(2) { font-weight: bold; font-size: 1.1em }
.headlines td:nth-child(3), small { color: #444; font-size: 0.85em }
.origin { padding: 0.5em 1em; border: 2px solid #b45309; background: #fde9c4; font-weight: bold }
pre { white-space: pre-wrap }
@page { margin: 16mm; @bottom-left { content: "ORIGIN"; font: 9pt sans-serif }
        @bottom-right { content: counter(page) " / " counter(pages); font: 9pt sans-serif } }
@media print { body { font-size: 10pt; margin: 0; max-width: none } }
</style>"""
_RATE_COLUMNS = ("BER", "BER, 95 %", "FER", "populations", "doubt", "corner")


def write_page(folder: Folder) -> Path:
    record = folder.record
    origin = "simulated" if record.simulated else "measured"
    title = escape(f"Chip {record.chip_id} ({origin})")
    banner = "Simulated: no physical chip was measured." if record.simulated else "Measured."
    banner += " A quick survey, from few frames." * record.quick
    banner += f" The chip could not be measured: {record.unusable}" if record.unusable else ""
    parts = [
        _HEAD.replace("ORIGIN", origin.upper()),
        f'<title>{title}</title><h1>{title}</h1><p class="origin">{escape(banner)}</p>',
        _table([], headlines(folder), "headlines"),
        *_measurements(folder),
        *_calibration(folder),
        _section("Self-test", _table(["check", "result", "detail"], record.checks)),
        _section(
            "Steps and files", _table(["step", "outcome"], _outcomes(folder)), _footer(folder)
        ),
    ]
    write_text(page := folder.path / "datasheet.html", "\n".join([*parts, "</html>\n"]))
    return page


def _measurements(folder: Folder) -> Iterator[str]:
    def references(rules: Iterable[str], *, deep: bool) -> list[Results]:
        found = (folder.results(campaigns.reference_name(rule, deep=deep)) for rule in rules)
        return [each for each in found if each]

    if curve := folder.results(campaigns.CURVE):
        figure = _curves([curve, *references(campaigns.REFERENCES, deep=False)])
        yield _section("BER beside the reference decoders", figure) + _points(curve.points)
    if deep := folder.results(campaigns.DEEP):
        figure = _curves([deep, *references(campaigns.DEEP_REFERENCES, deep=True)])
        floor = f"<pre>{escape(chr(10).join(floor_lines(deep.points)))}</pre>"
        unseen = (
            "<p><small>Splitting cannot see upsets that have nothing to do with the channel's "
            "noise and are rarer than one in the frames played.</small></p>"
        )
        yield _section("Deep BER", figure) + _points(deep.points) + floor + unseen
    if shmoo := folder.results(campaigns.SHMOO):
        figure = _image(shmoo_figure(shmoo.points, x="decode_time_s", y="v_gamma"), "Shmoo")
        yield _section("V_γ and decode time", figure, _cautions(shmoo.points))
    if power := folder.results(campaigns.POWER):
        caption = f"<p>{escape(table.caption(power.points))}</p>"
        yield _section(
            "Power and energy per bit", caption, _points(power.points, "power", "energy/bit")
        )


def _calibration(folder: Folder) -> Iterator[str]:
    if (found := folder.calibration()) is None:
        return
    for procedure in finished(found):
        lines = "".join(f"<li>{escape(line)}" for line in procedure.summary(found))
        figure = f'<div class="small">{_image(procedure.figure(found), procedure.title)}</div>'
        note = f"<p><small>{escape(procedure.run_in(found).note)}</small></p>"
        yield _section(f"Calibration: {procedure.title}", f"<ul>{lines}</ul>", figure, note)


def _outcomes(folder: Folder) -> Iterator[tuple[str, str]]:
    record, found = folder.record, folder.calibration()

    def outcome(name: str, file: Path, done: bool) -> str:
        if done:
            return f"done: {file.name}"
        return f"skipped: {record.skipped.get(name, 'the chip does not decode')}"

    for name in CALIBRATED:
        done = found is not None and name in found.findings
        yield f"Calibration: {PROCEDURES[name].title}", outcome(name, folder.calibration_file, done)
    for name, title, *_ in campaigns.campaigns(quick=record.quick):
        yield title, outcome(name, folder.result_file(name), name in record.done)


def _footer(folder: Folder) -> str:
    start, end = (folder.results(name) for name in (campaigns.START_CHECK, campaigns.END_CHECK))
    when = f"From {start.runs[0]['started']} to {end.runs[-1]['ended']}. " if start and end else ""
    return f"<p><small>{escape(when)}Written by chiphost {__version__}.</small></p>"


def _section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def _curves(results: Sequence[Results]) -> str:
    curves = [curve for each in results for curve in curves_of(each.points, x="ebn0_db", y="ber")]
    return _image(curve_figure(curves, x="ebn0_db"), "BER against Eb/N0")


def _points(points: Sequence[PointResult], *more: str) -> str:
    cells = table.RATE_CELLS | table.EFFORT_CELLS
    wanted = {name: cells[name] for name in (*more, *_RATE_COLUMNS, "frames")}
    columns = table.axis_columns(points) | table.filled_columns(points, wanted)
    return _table(list(columns), zip(*columns.values(), strict=True), "numbers") + _cautions(points)


def _cautions(points: Sequence[PointResult]) -> str:
    return "".join(f"<p><b>Caution</b>, {escape(text)}</p>" for text in table.cautions(points))


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> str:
    lines = ["".join(f"<th>{escape(each)}" for each in headings)] * bool(headings)
    lines += ["".join(f"<td>{escape(cell)}" for cell in row) for row in rows]
    return f'<table class="{style}">{"".join(f"<tr>{line}" for line in lines)}</table>'


def _image(figure: Figure, description: str) -> str:
    figure.savefig(drawn := io.BytesIO(), format="svg", bbox_inches="tight")
    source = "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()
    return f'<img alt="Plot: {escape(description)}" src="{source}">'
