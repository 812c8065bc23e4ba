import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import pytest

from chiphost import InputError, Plan, load_results, open_bench, run_campaign
from chiphost.campaign.progress import RunControl
from chiphost.campaign.replay import replay_on_bench, replay_on_decoder
from chiphost.campaign.stopping import next_checkpoint
from chiphost.model.channel import uncoded_ber
from chiphost.model.counts import FRAMES_PER_KEY
from hil_mock.bench import MockBench
from tests.campaign.tallies import tallies
from tests.terminal import COMMAND

SOURCES = [{}, {"decoder": "min-sum"}, {"decoder": "conv-mp", "block_length": 20}]


@pytest.mark.parametrize("source", SOURCES)
def test_extending_and_workers_change_no_count(source, tmp_path):
    plan = Plan(ebn0="2,5", **source)
    straight = tallies(run_campaign(plan))
    stored = plan.replace(out=tmp_path / "a.sqlite")
    assert [p.counts.frames for p in run_campaign(stored.replace(max_frames=77)).points] == [77, 77]
    run_campaign(stored.replace(min_frame_errors=20, ebn0=5))
    extended = run_campaign(stored)
    assert tallies(extended) == tallies(load_results(stored.out)) == straight
    assert extended.rows() == load_results(stored.out).rows()
    assert tallies(run_campaign(plan.replace(workers=3))) == straight
    assert tallies(run_campaign(plan.replace(seed=2))) != straight


def test_settings_share_their_noise_but_dies_and_noise_levels_do_not():
    plan = Plan(ebn0="3,3.000001", v_gamma="0.7,0.8", die_seed="1,2", max_frames=256)
    points = run_campaign(plan).points
    raw = {(p.point.ebn0_db, p.point.die_seed, p.counts.raw_errors) for p in points}
    assert len(raw) == len({errors for *_, errors in raw}) == 4


def test_a_finished_campaign_runs_nothing_again(tmp_path):
    plan, seen = Plan(ebn0=3, out=tmp_path / "a.sqlite"), []
    first = run_campaign(plan)
    again = run_campaign(plan, on_progress=seen.append)
    assert not seen
    assert again.rows() == first.rows()
    assert [run["outcome"] for run in again.runs] == ["done", "done"]


@pytest.mark.parametrize("transport", ["socket", *([] if sys.platform == "win32" else ["pty"])])
@pytest.mark.parametrize("feed", ["generate", "stream"])
@pytest.mark.parametrize("options", [{"count": "info"}, {"importance": True, "max_frames": 2000}])
def test_the_mock_bench_gives_the_counts_of_sim(transport, feed, options):
    plan = Plan(ebn0=4, v_gamma=0.8, decode_time="833ns", power=False, **options)
    expected = run_campaign(plan)
    with MockBench(transport=transport, feed=feed) as mock:
        found = run_campaign(plan.replace(bench=mock.bench_file))
    assert tallies(found) == tallies(expected)
    assert found.points[0].ber == pytest.approx(expected.points[0].ber)
    assert found.simulated


def saved_frames(path):
    with suppress(InputError):
        return sum(each.counts.frames for each in load_results(path).points)
    return 0


posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals")


@pytest.mark.parametrize("name", ["kill", *(pytest.param(s, marks=posix) for s in ("INT", "TERM"))])
def test_a_killed_run_resumes_to_the_same_counts(name, tmp_path):
    out = tmp_path / "a.sqlite"
    flags = ["run", "--ebn0", "3,7", "--min-frame-errors", "1e9", "--out", str(out)]
    process = subprocess.Popen([*COMMAND, *flags], stderr=subprocess.PIPE, encoding="utf-8")
    try:
        while not (before := saved_frames(out)):
            assert process.poll() is None
            time.sleep(0.05)
        with pytest.raises(InputError, match="in use"):
            run_campaign(Plan(out=out))
        if name == "kill":
            process.kill()
        else:
            process.send_signal(getattr(signal, f"SIG{name}"))
        assert "Traceback" not in process.communicate()[1]
    finally:
        process.kill()
    assert process.returncode in ((-9, 1) if name == "kill" else (130,))
    assert saved_frames(out) >= before
    plan = Plan(ebn0=3, min_frame_errors=1e9, max_frames=saved_frames(out) + 10_000)
    assert tallies(run_campaign(plan.replace(out=out))) == tallies(run_campaign(plan))


def test_an_interrupt_keeps_every_finished_batch(tmp_path):
    seen = []

    def interrupt(progress):
        seen.append(progress.current.counts.frames)
        if len(seen) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_campaign(Plan(ebn0=7, out=tmp_path / "a.sqlite"), on_progress=interrupt)
    results = load_results(tmp_path / "a.sqlite")
    assert results.points[0].counts.frames == seen[-1]
    assert results.rows()[0]["stopped_by"] == "unfinished"
    assert results.runs[0]["outcome"] == "interrupted"


def test_pause_saves_and_holds_until_stopped(tmp_path):
    control, seen, out = RunControl(), [], tmp_path / "a.sqlite"

    def pause(progress):
        seen.append(progress)
        control.pause()

    arguments = {"control": control, "on_progress": pause}
    thread = threading.Thread(target=run_campaign, args=[Plan(ebn0=7, out=out)], kwargs=arguments)
    thread.start()
    while thread.is_alive() and not saved_frames(out):
        time.sleep(0.02)
    control.stop()
    thread.join()
    assert len(seen) == 1
    assert seen[0].remaining_s > 0
    assert load_results(out).runs[0]["outcome"] == "stopped"


def test_each_limit_stops_a_point_and_is_named():
    rules = {
        "errors": {},
        "frames": {"max_frames": 300},
        "time": {"max_time": "1ms", "min_frame_errors": 0},
        "precision": {"relative_error": 0.03},
    }
    rows = {name: run_campaign(Plan(ebn0=4, **rule)).rows()[0] for name, rule in rules.items()}
    assert [row["stopped_by"] for row in rows.values()] == list(rules)
    assert 150 <= rows["errors"]["frame_errors"] < 250
    assert rows["frames"]["frames"] == 300
    assert rows["precision"]["relative_error"] <= 0.03


def test_no_batch_can_span_two_keys():
    for start in (FRAMES_PER_KEY - 1, FRAMES_PER_KEY - 99_999, 5 * FRAMES_PER_KEY - 7):
        assert next_checkpoint(start) % FRAMES_PER_KEY == 0


@pytest.mark.parametrize("source", [{}, {"decoder": "uncoded"}])
def test_the_raw_channel_matches_theory(source):
    row = run_campaign(Plan(ebn0=4, min_frame_errors=0, max_frames=50_000, **source)).rows()[0]
    expected = uncoded_ber(row["esn0_db"])
    assert row["raw_ber"] == pytest.approx(expected, abs=4 * np.sqrt(expected / (50_000 * 32)))


def test_a_run_records_where_it_came_from(tmp_path):
    bench = tmp_path / "bench.toml"
    bench.write_text("# my die\n[sim]\nseed = 4\n")
    results = run_campaign(Plan(bench=bench, ebn0=2, decode_time="833ns", seed=9))
    (run,), (row,) = results.runs, results.rows()
    assert run["bench_file"] == bench.read_text()
    assert run["plan"]["seed"] == 9
    assert run["devices"]["die"] == "die-4"
    assert {"chiphost", "numpy", "numba"} <= set(run["versions"])
    assert (results.code.n, results.code.k) == (32, 8)
    assert row["origin"] == "simulated"
    assert (row["decode_time_s"], row["requested_decode_time_s"]) == (40 / 48e6, 833e-9)


def test_failed_frames_replay_exactly():
    results = run_campaign(Plan(ebn0=3, v_gamma=0.8, die_seed=3, keep_failed=7))
    (point,) = results.points
    frames = point.counts.failed
    assert len(frames) == 7
    assert all((f.sent != f.decoded).any() for f in frames)
    assert not results.code.syndrome([f.sent for f in frames]).any()
    with open_bench() as bench:
        again, unrestored = replay_on_bench(bench, results.code, point, frames)
    assert not unrestored
    assert (again == [f.decoded for f in frames]).all()

    results = run_campaign(Plan(ebn0=3, decoder="min-sum", iterations=3))
    frames = results.points[0].counts.failed
    options = {"rule": "min-sum", "iterations": 3, "early_stop": True}
    again = replay_on_decoder(results.code, results.points[0], frames, **options)
    assert (again == [f.decoded for f in frames]).all()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"v_gamma": "0.74,5"}, "outside its limits"),
        ({"decode_time": 2.5}, "write a unit"),
        ({"mismatch": "1,1000"}, "mismatch"),
        ({"gamma": 2}, "no decoder is named"),
        ({"decoder": "mp", "v_gamma": 0.7}, "applies to a bench"),
        ({"decoder": "min-sum", "gamma": 1}, "does not apply to min-sum"),
        ({"decoder": "minsum"}, "did you mean 'min-sum'"),
        ({"decoder": "turbo-mp", "count": "codeword"}, "information bits"),
        ({"bench": "absent.toml"}, "absent.toml"),
        ({"ebn0": "0:9:0.01", "v_gamma": "0:1:0.001"}, "the limit is 100,000"),
    ],
)
def test_a_bad_plan_is_refused_before_any_file_is_made(settings, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run_campaign(Plan(out=tmp_path / "a.sqlite", **settings))
    assert not list(tmp_path.iterdir())
