"""Every number carries the conditions that the bench really had."""

import csv
import io
import signal
import threading

import numpy as np
import pytest

import chiphost
from chiphost import InputError, Plan, load_plan, load_results, open_bench, run_campaign
from chiphost.bench import axes
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.file import BenchFile
from chiphost.campaign.replay import replay_on_bench
from chiphost.report.curves import curves_of, legend
from chiphost.report.export import to_csv
from chiphost.report.table import caption
from hil_mock.chip import SimulatedChip
from tests.campaign.tallies import tallies
from tests.mock.checks import rewrite, wait_for
from tests.terminal import chiphost as command

FEW = Plan(ebn0=4, min_frame_errors=0, max_frames=1024)
GRID = {"v_limit": "1:1.4:0.2", "supply": "2.2,3.3,3", "shift_clock": "1MHz,5MHz"}


def titles(*results):
    curves = [c for each in results for c in curves_of(each.points, x="ebn0_db", y="ber")]
    return [curve.title for curve in legend(curves).curves]


def test_a_sweep_of_bias_supply_and_clock_gives_the_counts_of_sim_within_the_rail(mock_bench):
    plan = FEW.replace(sweep=GRID, power=False)
    found = run_campaign(plan.replace(bench=mock_bench.bench_file))
    assert tallies(found) == tallies(run_campaign(plan))
    assert len(found.points) == len(set(titles(found))) == 18
    assert len({row["bit_errors"] for row in found.rows()}) == 3
    for row in found.rows():
        assert row["read_bias_v_limit"] == pytest.approx(row["bias_v_limit"], abs=0.01)
        assert row["shift_clock_hz"] in (1e6, 4.8e6)
    assert mock_bench.is_safe


def test_the_supply_rises_before_a_bias_and_falls_after_it(mock_bench):
    with open_bench(mock_bench.bench_file) as bench:
        for v_limit, supply in (1.0, 1.6), (3.0, 3.1), (1.5, 1.8):
            bench.move_to({"bias_v_limit": v_limit, "supply_v": supply})
            assert (mock_bench.volts["v_limit"], mock_bench.volts["supply"]) == (v_limit, supply)
    volts = dict.fromkeys(mock_bench.volts, 0.0)
    for write in mock_bench.writes:
        volts[write.name] = write.volts
        assert max(volts.values()) == volts["supply"]


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [
        ({"supply": "1.8,3.3"}, "above the supply"),
        ({"supply": 3.0, "v_limit": "2,3.2"}, "above the supply"),
        ({"supply": "3.3,9"}, "outside its limits"),
        ({"v_limit": "1,4"}, "outside its limits"),
        ({"shift_clock": 5}, "write a unit"),
        ({"suply": 3}, "did you mean 'supply'"),
        ({"shift_clok": "1MHz"}, "did you mean 'shift_clock'"),
        ({"v_limit": 1, "bias_v_limit": 2}, "twice"),
        ({"gamma": 1}, "no decoder is named"),
        ("v_limit=1", "names with values"),
    ],
)
@pytest.mark.parametrize("on_mock", [False, True])
def test_a_bad_sweep_touches_nothing(mock_bench, on_mock, sweep, cause):
    with pytest.raises(InputError, match=cause):
        run_campaign(Plan(bench=mock_bench.bench_file if on_mock else "sim", sweep=sweep))
    assert not mock_bench.writes


@pytest.mark.mock_bench(meter="keysight-34461a")
def test_a_supply_that_chiphost_does_not_control_is_stated_but_not_swept(mock_bench):
    plan = FEW.replace(bench=mock_bench.bench_file, power=False)
    (row,) = run_campaign(plan).rows()
    assert row["supply_v"] == 3.3 and "read_supply_v" not in row
    with pytest.raises(InputError, match=r"no \[supply\] table"):
        run_campaign(plan.replace(sweep={"supply": "3,3.3"}))


def test_a_sweep_table_is_saved_and_flags_add_to_it(tmp_path):
    path = tmp_path / "plan.toml"
    path.write_text('ebn0 = 3\nmax_frames = 256\n[sweep]\nsupply = "3, 3.3"\nv_gamma = 0.7\n')
    load_plan(path).save(tmp_path / "again.toml")
    assert load_plan(tmp_path / "again.toml") == load_plan(path)
    flags = "--sweep", "v_limit=1,2", "--sweep", "v-gamma=0.8", "--no-plot"
    assert command("run", path, *flags).status == 0
    rows = load_results(tmp_path / "plan.sqlite").rows()
    found = [(row["supply_v"], row["bias_v_limit"], row["v_gamma"]) for row in rows]
    assert found == [(3, 1, 0.8), (3, 2, 0.8), (3.3, 1, 0.8), (3.3, 2, 0.8)]


@pytest.mark.mock_bench(settings={"bias": {"v_gamma": {"ramp": "2 V/s"}}})
def test_an_interrupted_ramp_mislabels_no_later_campaign(mock_bench):
    def interrupt():
        wait_for(lambda: mock_bench.volts["v_gamma"] > 0.8)
        signal.raise_signal(signal.SIGINT)

    with open_bench(mock_bench.bench_file) as bench:
        threading.Thread(target=interrupt, daemon=True).start()
        with pytest.raises(KeyboardInterrupt):
            run_campaign(FEW.replace(v_gamma=1.2, max_frames=10**9), bench=bench)
        after = run_campaign(FEW.replace(v_gamma=0.74), bench=bench)
        assert mock_bench.volts["v_gamma"] == 0.74
    assert tallies(after) == tallies(run_campaign(FEW))


@pytest.mark.parametrize("on_mock", [False, True])
def test_frames_after_a_script_moves_a_bias_are_not_counted(mock_bench, on_mock, tmp_path):
    plan = FEW.replace(out=tmp_path / "a.sqlite")
    bench = open_bench(mock_bench.bench_file if on_mock else "sim")
    with bench, pytest.raises(InputError, match="v_limit was changed"):
        run_campaign(plan, bench=bench, on_progress=lambda _: bench.set_bias("v_limit", 1))
    assert load_results(plan.out).points[0].counts.frames == 256


def test_an_open_bench_gets_back_what_a_sweep_moved():
    with open_bench() as bench:
        bench.set_bias("v_limit", 1.5)
        run_campaign(FEW.replace(sweep={"v_limit": 1, "supply": 2}), bench=bench)
        (row,) = run_campaign(FEW, bench=bench).rows()
    assert (row["bias_v_limit"], row["supply_v"]) == (1.5, 3.3)


def test_a_resume_at_another_supply_is_another_point(mock_bench, tmp_path):
    plan = FEW.replace(bench=mock_bench.bench_file, out=tmp_path / "a.sqlite", power=False)
    run_campaign(plan)
    rewrite(mock_bench, supply={"volts": 2.2})
    results = run_campaign(plan.replace(max_frames=2048))
    assert [(r["supply_v"], r["frames"]) for r in results.rows()] == [(3.3, 1024), (2.2, 2048)]
    assert results.planned == results.points[1:]


def test_another_firmware_needs_a_flag_and_is_recorded(mock_bench, tmp_path):
    plan = FEW.replace(bench=mock_bench.bench_file, out=tmp_path / "a.sqlite", power=False)
    run_campaign(plan)
    mock_bench.fpga.build = b"\x11" * 8
    more = plan.replace(max_frames=2048, ebn0="4,5")
    with pytest.raises(InputError, match="--mix-firmware"):
        run_campaign(more)
    assert load_results(plan.out).rows()[0]["frames"] == 1024
    results = run_campaign(more.replace(mix_firmware=True))
    old, new = f"mock {'0' * 16}", f"mock {'1' * 16}"
    assert [row["firmware"] for row in results.rows()] == [f"{old} + {new}", new]
    assert results.runs[-1]["plan"]["mix_firmware"]


def test_another_version_of_the_chips_model_is_refused(tmp_path, monkeypatch):
    plan = FEW.replace(out=tmp_path / "a.sqlite")
    assert run_campaign(plan).rows()[0]["model"] == "fast 1"
    monkeypatch.setattr(SimulatedChip, "model_name", "fast 2")
    with pytest.raises(InputError, match="model 'fast 1', not 'fast 2'"):
        run_campaign(plan.replace(max_frames=2048))


def test_a_legend_names_whatever_differs_and_nothing_else(tmp_path):
    matrix = tmp_path / "h.alist"
    matrix.write_text(open_bench().code.to_alist())
    calibration = Calibration(chip_id="die-0", simulated=True)
    others = {
        "v_limit = 1 V": run_campaign(FEW.replace(sweep={"v_limit": 1})),
        "info bits": run_campaign(FEW.replace(count="info")),
        "seed 2": run_campaign(FEW.replace(seed=2)),
        "stated graph": run_campaign(
            FEW, bench=open_bench(BenchFile(sim={}, chip={"code": str(matrix)}))
        ),
        "full scale 2.0": run_campaign(
            FEW, bench=open_bench(BenchFile(sim={}, chip={"full_scale": 2}))
        ),
        f"calibration: {calibration.fingerprint}": run_campaign(
            FEW, bench=open_bench(calibration=calibration)
        ),
    }
    plain, main = run_campaign(FEW), "chip die-0, Vγ = 0.74 V, 2.5 µs"
    assert titles(plain) == [f"{main} (simulated)"]
    for difference, results in others.items():
        assert titles(plain, results)[1] == f"{main}, {difference} (simulated)"
    chiphost.plot([plain, others["v_limit = 1 V"]], tmp_path / "a.svg")
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "v_limit = 1 V" in drawn and "v_limit = 2 V" in drawn and "stand-in graph" in drawn


def test_replay_restores_every_condition_or_names_it():
    results = run_campaign(FEW.replace(sweep={"v_limit": 1.1, "supply": 3}))
    (point,) = results.points
    frames = point.counts.failed
    with open_bench() as bench:
        bits, unrestored = replay_on_bench(bench, results.code, point, frames)
        assert (bits == [frame.decoded for frame in frames]).all() and not unrestored
        assert (bench.biases["v_limit"], bench.supply_volts) == (2, 3.3)
    limited = {"v_limit": {"min": 1.5, "max": 3, "safe": 1.5, "value": 2}}
    with open_bench(BenchFile(sim={"seed": 1}, bias=limited)) as bench:
        unrestored = replay_on_bench(bench, results.code, point, frames).unrestored
    assert unrestored[:2] == ["v_limit = 1.1 V (here v_limit = 2 V)", "chip die-0 (here die-1)"]


def test_the_information_bits_do_not_depend_on_the_order_of_the_rows(tmp_path):
    code, random = open_bench().code, np.random.default_rng(0)
    encoders = set()
    for _ in range(12):
        shuffled = chiphost.Code.from_checks(32, [code.checks[i] for i in random.permutation(24)])
        encoders.add(tuple(shuffled.info_positions))
        (matrix := tmp_path / "h.alist").write_text(shuffled.to_alist())
        plan = Plan(ebn0=0, count="info")
        bench = open_bench(BenchFile(sim={}, chip={"code": str(matrix)}))
        for results in (
            run_campaign(plan, bench=bench),
            run_campaign(plan.replace(decoder="mp", code=matrix)),
        ):
            counted = np.flatnonzero(results.points[0].counts.position_errors)
            assert counted.tolist() == code.info_positions.tolist()
    assert len(encoders) > 1


@pytest.mark.parametrize("on_mock", [False, True])
def test_the_shortest_decode_time_is_labelled_as_achieved_and_breaks_nothing(mock_bench, on_mock):
    bench = open_bench(mock_bench.bench_file if on_mock else "sim")
    results = run_campaign(FEW.replace(decode_time="50ns", ebn0="3,4"), bench=bench)
    assert "41.67 ns" in caption(results.points) and "41.67 ns" in titles(results)[0]
    with bench:
        assert bench.set_decode_time(bench.set_decode_time("50ns")) == 2 / 48e6
    assert run_campaign(FEW.replace(power=False), bench=bench).rows()[0]["decode_time_s"] == 2.5e-6


def test_values_that_differ_only_by_rounding_are_one_point(tmp_path):
    plan = FEW.replace(max_frames=256, out=tmp_path / "a.sqlite")
    first = run_campaign(plan.replace(ebn0=[*np.arange(-0.3, 0.45, 0.1), 1 / 3]))
    again = run_campaign(plan.replace(ebn0=["-0.3:0.4:0.1", 1 - 2 / 3]))
    assert [row["ebn0_db"] for row in again.rows()] == [*(n / 10 for n in range(-3, 5)), 1 / 3]
    assert again.rows() == first.rows()


def test_a_new_axis_takes_one_entry_in_one_table(tmp_path, capsys):
    from chiphost.cli.main import app

    oven = {"now": 25.0}
    control = axes.Control(
        start=lambda bench: 25.0,
        get=lambda bench: oven["now"],
        set=lambda bench, degrees: oven.update(now=degrees),
        read_back=lambda readings: oven["now"] + 0.5,
    )
    axis = axes.Axis(name="oven", column="oven_c", symbol="oven", limits=(0, 85), control=control)
    out = tmp_path / "a.sqlite"
    flags = ["run", "--ebn0", "3", "--max-frames", "256", "--no-plot", "--out", str(out)]
    axes.AXES.append(axis)
    try:
        app([*flags, "--sweep", "oven=20,60"], standalone_mode=False)
        with pytest.raises(InputError, match="outside 0 to 85"):
            app([*flags, "--sweep", "oven=99"], standalone_mode=False)
        app([*flags, "--sweep", "oven=60,70"], standalone_mode=False)
        results = load_results(out)
        rows = list(csv.DictReader(io.StringIO(to_csv(results))))
        assert [(row["oven_c"], row["read_oven_c"], row["frames"]) for row in rows] == [
            (f"{degrees}.0", f"{degrees}.5", "256") for degrees in (20, 60, 70)
        ]
        assert [title.split(", ")[-1] for title in titles(results)] == [
            f"oven = {degrees} (simulated)" for degrees in (20, 60, 70)
        ]
    finally:
        axes.AXES.remove(axis)
    assert "oven" in capsys.readouterr().out
    assert load_results(out).rows()[2]["oven_c"] == 70  # also for a reader without that axis
