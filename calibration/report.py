"""The report of a die: one HTML file that needs nothing else."""

import base64
import io
from html import escape

from calibration.figures import figure_of
from calibration.summaries import summary
from chiphost.bench.calibration_file import Calibration
from chiphost.errors import InputError
from chiphost.inputs.files import PathLike, write_text
from chiphost.inputs.quantities import format_quantity

TITLES = {
    "wiring": "Wiring",
    "offsets": "Offsets",
    "v-gamma": "Best V_γ",
    "full-scale": "Best full scale",
    "gamma": "Equivalent γ",
    "settling": "Settling",
    "tradeoff": "BER against energy",
}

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
    try:
        parts += [_section(calibration, name) for name in TITLES if name in calibration.findings]
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"the calibration's findings are damaged: {error!r}") from None
    write_text(out, "\n".join([*parts, "</html>\n"]))


def _section(calibration: Calibration, name: str) -> str:
    finding, image = calibration.findings[name], io.BytesIO()
    figure_of(calibration, name).savefig(image, format="svg")
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    start = finding["conditions"]
    conditions = [f"{bias} = {volts:g} V" for bias, volts in start["biases"].items()]
    conditions += [
        format_quantity(start["decode_time_s"], "s"),
        f"full scale {start['full_scale']}",
    ]
    note = (
        f"Finished {finding['finished']} with chiphost {start['chiphost']}. "
        f"It started from: {', '.join(conditions)}."
    )
    return "\n".join(
        [
            f"<h2>{TITLES[name]}</h2>",
            "<ul>"
            + "".join(f"<li>{escape(line)}" for line in summary(calibration, name))
            + "</ul>",
            f'<img alt="Plot: {TITLES[name]}" src="{source}">',
            _offset_table(calibration) if name == "offsets" else "",
            f"<p><small>{escape(note)}</small></p>",
        ]
    )


def _offset_table(calibration: Calibration) -> str:
    finding = calibration.findings["offsets"]
    rows = [
        f"<tr><td>{node}<td>{'unread' if offset is None else f'{offset:+.2f} ± {error:.2f}'}"
        f"<td>{calibration.trims[node] if calibration.trims else 0}"
        for node, (offset, error) in enumerate(
            zip(finding["offsets_lsb"], finding["standard_errors_lsb"], strict=True)
        )
    ]
    return (
        "<details><summary>Every channel</summary><table>"
        f"<tr><th>node<th>offset (LSB)<th>trim (LSB){''.join(rows)}</table></details>"
    )
