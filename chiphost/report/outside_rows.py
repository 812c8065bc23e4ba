"""What was read from a table of outside curves, as rows to export."""

from chiphost.campaign.results import Cell
from chiphost.inputs.files import PathLike
from chiphost.report.outside.series import ColumnChoice
from chiphost.report.outside_curves import read_outside_curves

_RATES = ("ber", "fer", "ber_low", "ber_high", "fer_low", "fer_high")


def outside_rows(
    path: PathLike, *, x: str, columns: ColumnChoice | None = None
) -> list[dict[str, Cell]]:
    """A row for each point. A BER and a FER with one label and one x share theirs."""
    rows: dict[tuple[str, str, float], dict[str, Cell]] = {}
    for curve in read_outside_curves(path, x=x, measures=("ber", "fer"), columns=columns):
        for point in curve.points:
            blank: dict[str, Cell] = {"label": curve.label, x: point.x, **dict.fromkeys(_RATES)}
            row = rows.setdefault((curve.label, point.origin, point.x), blank)
            row[curve.measure] = point.value
            row[f"{curve.measure}_low"], row[f"{curve.measure}_high"] = point.low, point.high
            doubted = point.kind in ("unsound", "unstable")
            row["origin"], row["sound"] = point.origin, False if doubted else None
    return list(rows.values())
