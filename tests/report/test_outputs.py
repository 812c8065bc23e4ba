import csv
import json

import numpy as np
import pytest
from scipy.io import loadmat

from chiphost import InputError, Plan, export, plot, run_campaign
from chiphost.report.curves import curves_of
from chiphost.report.die_yield import die_yield
from chiphost.report.outside_curves import load_outside_curves
from chiphost.report.plot import curve_figure
from chiphost.report.table import RATE_CELLS, caption

LABEL = '=HYPERLINK("x") $\\bad{$ µ'


@pytest.fixture(scope="module")
def results():
    return run_campaign(Plan(ebn0="2,4,12", v_gamma="0.71,0.85", max_frames=2000, label=LABEL))


def test_every_format_holds_the_same_numbers(results, tmp_path):
    for kind in ("csv", "json", "mat"):
        export(results, tmp_path / f"a.{kind}")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    document, matlab = (
        json.loads((tmp_path / "a.json").read_text("utf-8")),
        loadmat(tmp_path / "a.mat"),
    )
    for name in ("ebn0_db", "v_gamma", "decode_time_s", "frames", "ber", "ber_high", "power_w"):
        expected = results.columns()[name].tolist()
        assert [float(row[name]) for row in rows] == expected
        assert [point[name] for point in document["points"]] == expected
        assert matlab[name].ravel().tolist() == expected
    assert rows[0]["origin"] == document["origin"] == matlab["origin"][0, 0][0] == "simulated"
    assert rows[0]["gamma"] == "" and np.isnan(matlab["gamma"]).all()
    assert (rows[0]["label"], document["label"]) == ("'" + LABEL, LABEL)


@pytest.mark.parametrize(("kind", "mark"), [("png", b"PNG"), ("svg", b"<svg"), ("pdf", b"%PDF")])
def test_each_plot_format(results, kind, mark, tmp_path):
    plot([results, results], tmp_path / f"a.{kind}", x="v-gamma", y="fer", title=LABEL)
    assert mark in (tmp_path / f"a.{kind}").read_bytes()[:400]


def test_no_errors_show_as_a_bound_and_every_curve_says_simulated(results):
    curves = curves_of(results.points, x="ebn0_db", y="ber")
    assert [mark.kind for mark in curves[0].marks] == ["estimate", "estimate", "bound"]
    assert curves[0].marks[-1].value == results.points[2].ber.high > 0
    assert RATE_CELLS["BER"](results.points[2]).startswith("<")
    assert caption(results.points).startswith("SIMULATED")
    legend = [each.get_text() for each in curve_figure(curves, x="ebn0_db").legends[0].texts]
    assert [each.endswith("(simulated)") for each in legend] == [True, True, False, False, False]
    assert legend[-1].startswith("Conditions: v_limit = 2 V")


def test_an_unsound_estimate_is_kept_off_the_curve():
    results = run_campaign(Plan(ebn0="5,12", importance=True, max_frames=5000))
    curves = curves_of(results.points, x="ebn0_db", y="ber")
    assert [mark.kind for mark in curves[0].marks] == ["estimate", "unsound"]
    assert curve_figure(curves, x="ebn0_db").axes[0].lines[0].get_xdata().tolist() == [5]
    assert "unsound" in RATE_CELLS["BER"](results.points[1])


def test_an_export_plots_as_its_result_file_does(results, tmp_path):
    export(results, tmp_path / "a.csv")
    outside = load_outside_curves(tmp_path / "a.csv")
    own = curves_of(results.points, x="ebn0_db", y="ber")
    assert [(c.origin, c.marks) for c in outside] == [(c.origin, c.marks) for c in own]


def test_an_axis_that_a_file_lacks_is_refused(results, tmp_path):
    with pytest.raises(InputError, match="no points to draw against gamma"):
        plot(results, tmp_path / "a.png", x="gamma")


def test_mismatch_lowers_the_yield():
    results = run_campaign(Plan(ebn0=5, die_seed="1:12", mismatch="0,10"))
    ideal, poor = die_yield(results, target_ber=0.01)
    assert (ideal.dies, ideal.share.value) == (12, 1)
    assert poor.share.high < ideal.share.low
    assert poor.spread[2] == np.median(results.columns()["ber"][12:])
