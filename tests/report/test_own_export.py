"""Our own CSV plots as its result file does."""

from dataclasses import replace

import pytest

from chiphost import InputError, Plan, export, plot, run_campaign
from chiphost.bench.core_power import CorePower
from chiphost.report.curves import curves_of, legend
from chiphost.report.outside_curves import load_outside_curves
from chiphost.report.outside_rows import outside_rows
from chiphost.report.shmoo import slices_of

FEW = Plan(ebn0="3,4", min_frame_errors=0, max_frames=512)


def shown(curves):
    labelled, shared = legend(curves)
    return [(curve.title, curve.marks) for curve in labelled], shared


def both_ways(folder, *results, x="ebn0_db"):
    stored, read = [], []
    for number, each in enumerate(results):
        export(each, folder / f"{number}.csv")
        stored += curves_of(each.points, x=x, y="ber")
        read += load_outside_curves(folder / f"{number}.csv", x=x)
    return shown(stored), shown(read)


def drifted(point):
    calm = point.history[0]._replace(frames=1000, frame_errors=10)
    return replace(point, history=(calm, calm._replace(frame_errors=500)))


@pytest.mark.parametrize(
    "other",
    [
        {"sweep": {"v_limit": 1}},
        {"sweep": {"supply": "3,3.3", "shift_clock": "2MHz,4MHz"}},
        {"count": "info"},
        {"importance": True},
        {"decoder": "ml", "deep": True, "ebn0": "1,4", "max_frames": 300_000},
    ],
    ids=str,
)
def test_two_exports_have_the_legend_of_their_result_files(other, tmp_path):
    stored, read = both_ways(tmp_path, run_campaign(FEW), run_campaign(FEW.replace(**other)))
    assert read == stored
    assert len({title for title, _ in read[0]}) == len(read[0])


def test_unstable_points_and_corners_stay_off_the_curve(tmp_path):
    results = run_campaign(FEW.replace(ebn0="1:4"))
    plain, *others = results.points
    stuck = [replace(each, corner="node 5 stuck") for each in others[1:]]
    results = replace(results, points=[plain, drifted(others[0]), stuck[0], drifted(stuck[1])])
    stored, read = both_ways(tmp_path, results)
    assert read == stored
    assert [mark.kind for mark in read[0][0][1]] == ["estimate", "unstable", "corner", "unstable"]
    rows = outside_rows(tmp_path / "0.csv", x="ebn0_db")
    assert [row["sound"] for row in rows] == [None, False, None, False]
    (grid,) = slices_of(results.points, x="ebn0_db", y="v_gamma")
    verdicts = [cell.verdict(0.9) for cell in grid.cells.values()]
    assert verdicts == ["pass", "undecided", "pass", "undecided"]


@pytest.mark.parametrize("x", [None, "v_limit"])
def test_a_swept_bias_is_the_x_axis_by_default_and_by_name(x, tmp_path):
    results = run_campaign(FEW.replace(ebn0=3, sweep={"v_limit": "1,2"}))
    stored, read = both_ways(tmp_path, results, x="bias_v_limit")
    assert read == stored
    plot(tmp_path / "0.csv", tmp_path / "a.svg", x=x)
    assert "v_limit (V)" in (tmp_path / "a.svg").read_text("utf-8")


def test_exports_that_differ_in_nothing_they_state_are_named_by_their_files(tmp_path):
    both_ways(tmp_path, run_campaign(FEW), run_campaign(FEW.replace(seed=2)))
    plot([tmp_path / "0.csv", tmp_path / "1.csv"], tmp_path / "a.svg")
    assert "1: chip die-0" in (tmp_path / "a.svg").read_text("utf-8")


def test_power_read_in_reset_is_not_drawn_as_energy(tmp_path):
    results = run_campaign(FEW)
    idle = CorePower("between-batches", 1e-3, None, 1e-3)
    results = replace(results, points=[replace(each, power=idle) for each in results.points])
    export(results, tmp_path / "a.csv")
    with pytest.raises(InputError, match="core in reset"):
        plot(tmp_path / "a.csv", tmp_path / "a.svg", x="energy")
