"""Random curves, written in random layouts, come back as they were or are refused."""

import csv
import io
import random
from itertools import zip_longest

import openpyxl
import pytest

from chiphost import InputError
from chiphost.report.outside_curves import load_outside_curves

X_HEADINGS = ["Eb/N0", "Eb/N0 (dB)", "EbNo", "ebn0_db", "Eb/N0 in dB", "EbN0[dB]", "SNR"]
NAMES = ["chip", "SPA", "min sum", "max-log", "low bias", "5% mismatch", "芯片", "run 2", "a, b"]
RATE_HEADINGS = ["BER {}", "BER ({})", "{} BER", "ber_{}", "Bit error rate, {}"]


def random_curves(rng, *, shared_x):
    def places():
        chosen = sorted(rng.sample(range(-8, 40), rng.randint(2, 6)), reverse=rng.random() < 0.2)
        return [each / 4 for each in chosen]

    common = places()
    return {
        name: [(x, float(f"{10 ** rng.uniform(-7, -0.4):.3g}")) for x in common if shared_x]
        or [(x, float(f"{10 ** rng.uniform(-7, -0.4):.3g}")) for x in places()]
        for name in rng.sample(NAMES, rng.randint(1, 4))
    }


def wide(rng, x_heading):
    curves = random_curves(rng, shared_x=True)
    columns = [[x_heading, *(x for x, _ in next(iter(curves.values())))]]
    for name, points in curves.items():
        heading, scale = rng.choice(RATE_HEADINGS).format(name), rng.choice([1, 1, 100])
        columns.append([heading + " [%]" * (scale > 1), *(y * scale for _, y in points)])
    for heading in rng.sample(["frames", "FER", "BER std", "Es/N0"], rng.randint(0, 2)):
        columns.append([heading, *(rng.random() for _ in columns[0][1:])])
    if rng.random() < 0.3:
        rng.shuffle(columns)
    return curves, list(zip(*columns, strict=True))


def side_by_side(rng, x_heading):
    curves, columns = random_curves(rng, shared_x=False), []
    digitized, backwards, apart = (rng.random() < 0.25 for _ in range(3))
    for name, points in curves.items():
        heads = [[name, "X"], ["", "Y"]] if digitized else [[x_heading], [f"BER {name}"]]
        pair = [
            [*head, *values] for head, values in zip(heads, zip(*points, strict=True), strict=True)
        ]
        columns += pair[:: -1 if backwards and not digitized else 1] + [[]] * apart
    return curves, list(zip_longest(*columns, fillvalue=""))


def long(rng, x_heading):
    curves = random_curves(rng, shared_x=rng.random() < 0.5)
    rows = [(name, x, y) for name, points in curves.items() for x, y in points]
    if rng.random() < 0.3:
        rows.sort(key=lambda row: row[1])
    if rng.random() < 0.3:
        rows.append(("Total", 99.0, 0.5))
    order = rng.sample(range(3), 3)
    header = rng.choice(["label", "algorithm", "Decoder"]), x_heading, "BER"
    return curves, [[row[i] for i in order] for row in [header, *rows]]


def stacked(rng, x_heading):
    curves, rows = random_curves(rng, shared_x=rng.random() < 0.5), []
    for name, points in curves.items():
        step = rng.choice([1, -1])
        rows += [[name], *(row[::step] for row in [(x_heading, "BER"), *points]), []]
    return curves, rows


def save(rng, rows, path):
    """As a workbook, or as text with any delimiter, decimal mark and encoding."""
    rows = [["Measured on Friday"], []] * rng.randint(0, 1) + rows
    if rng.random() < 0.05:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        return book.save(path)
    delimiter, mark = rng.choice(",;\t| "), rng.choice("..,")
    style, text = rng.choice([".12g", ".9e", ".9E"]), io.StringIO()
    cells = [
        [c if isinstance(c, str) else f"{c:{style}}".replace(".", mark) for c in r] for r in rows
    ]
    if delimiter == " " and rng.random() < 0.5:  # aligned by eye, with no quotes
        text.write("\n".join("".join(cell.ljust(34) for cell in row) for row in cells))
    else:
        csv.writer(text, delimiter=delimiter).writerows(cells)
    path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))


@pytest.mark.parametrize("layout", [wide, side_by_side, long, stacked])
def test_random_tables_give_their_own_points_or_a_refusal(layout, tmp_path):
    read, tries = 0, 200
    for seed in range(tries):
        rng = random.Random(seed)
        curves, rows = layout(rng, rng.choice(X_HEADINGS))
        save(rng, rows, tmp_path / "table")
        try:
            found = load_outside_curves(tmp_path / "table")
        except InputError:
            continue
        read += 1
        drawn = [[(m.x, float(f"{m.value:.9g}")) for m in curve.marks] for curve in found]
        assert sorted(drawn) == sorted(map(sorted, curves.values())), seed
        assert len({curve.label for curve in found}) == len(found), seed
    # Only rates to the left of their own x, and some tables parted by spaces, are ambiguous.
    assert read > 0.65 * tries
