"""The report of a die: one HTML file that needs nothing else."""

import base64
import io
from html import escape

from calibration.procedure import Procedure, Table
from calibration.procedures import finished
from chiphost.bench.calibration_file import Calibration
from chiphost.inputs.files import PathLike, write_text

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em }
img { width: 100% }
td, th { padding: 0 0.8em; text-align: right }
.origin { padding: 0.5em 1em; background: #fde9c4; font-weight: bold }
small { color: #555 }
</style>"""


def write_report(calibration: Calibration, out: PathLike) -> None:
    title = escape(f"Chip {calibration.chip_id} ({calibration.origin})")
    banner = "Simulated: no physical chip was measured." if calibration.simulated else "Measured."
    parts = [_HEAD, f"<title>{title}</title><h1>{title}</h1>", f'<p class="origin">{banner}</p>']
    parts += [_section(calibration, procedure) for procedure in finished(calibration)]
    write_text(out, "\n".join([*parts, "</html>\n"]))


def _section(calibration: Calibration, procedure: Procedure) -> str:
    image, table = io.BytesIO(), procedure.table(calibration)
    procedure.figure(calibration).savefig(image, format="svg")
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    lines = "".join(f"<li>{escape(line)}" for line in procedure.summary(calibration))
    return "\n".join(
        [
            f"<h2>{procedure.title}</h2>",
            f"<ul>{lines}</ul>",
            f'<img alt="Plot: {procedure.title}" src="{source}">',
            _channels(table) if table else "",
            f"<p><small>{escape(procedure.run_in(calibration).note)}</small></p>",
        ]
    )


def _channels(table: Table) -> str:
    heading = "".join(f"<th>{escape(cell)}" for cell in table.heading)
    rows = "".join("<tr>" + "".join(f"<td>{escape(cell)}" for cell in row) for row in table.rows)
    return f"<details><summary>Every channel</summary><table><tr>{heading}{rows}</table></details>"
