"""Result files of format 1, as its release wrote them, under format 2."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from chiphost import InputError, Plan, add_note, load_plan, load_results, run_campaign
from chiphost.report.curves import curves_of
from chiphost.report.table import EFFORT_CELLS, cautions
from tests.campaign.tallies import tallies

FIXTURES = Path(__file__).parents[1] / "fixtures"
FILES = [path.relative_to(FIXTURES).as_posix() for path in sorted(FIXTURES.glob("v1*/*.sqlite"))]
ON_THE_MOCK = Plan(ebn0=4, min_frame_errors=0, max_frames=2048, keep_failed=2)


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(FIXTURES, tmp_path / "fixtures")


def version_of(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("name", FILES)
def test_migrating_changes_nothing_that_is_read(old, name):
    before = load_results(old / name)
    assert version_of(old / name) == 1
    add_note(old / name, "migrated")
    after = load_results(old / name)
    assert version_of(old / name) == 2
    assert (after.rows(), after.runs, after.subject) == (before.rows(), before.runs, before.subject)
    assert [len(p.counts.failed) for p in after.points] == [2] * len(before.points)
    assert tallies(after) == tallies(before)


def test_a_migrated_file_resumes_to_the_counts_of_a_fresh_run(old):
    plan = load_plan(old / "v1/plan.toml").replace(min_frame_errors=400)
    resumed = run_campaign(plan.replace(out=old / "v1/chip.sqlite"))
    assert tallies(resumed) == tallies(load_results(resumed.path)) == tallies(run_campaign(plan))
    row = resumed.rows()[0]
    assert (row["bias_v_limit"], row["supply_v"], row["shift_clock_hz"]) == (2, 3.3, 4.8e6)
    for point in resumed.points:
        assert sum(each.frames for each in point.history) == point.counts.frames


@pytest.mark.parametrize("table", ["subject", "points", "notes"])
def test_a_kill_during_the_migration_leaves_format_1(old, table):
    path = old / "v1/chip.sqlite"
    before = load_results(path)
    script = """
import os, sys, chiphost
from chiphost.campaign import schema
insert = schema.insert
def dying(database, table, row):
    database.execute("PRAGMA cache_size = 1")  # so that the file itself is written to
    insert(database, table, row)
    if table == sys.argv[2]:
        database.execute("UPDATE runs SET outcome = zeroblob(1000000)")
        os._exit(7)
schema.insert = dying
chiphost.add_note(sys.argv[1], "never")
"""
    assert subprocess.run([sys.executable, "-c", script, path, table]).returncode == 7
    assert load_results(path).rows() == before.rows()
    assert version_of(path) == 1


def test_a_refused_resume_does_not_migrate(old):
    path = old / "v1/chip.sqlite"
    before = path.read_bytes()
    with pytest.raises(InputError, match="seed"):
        run_campaign(load_plan(old / "v1/plan.toml").replace(out=path, seed=6))
    assert path.read_bytes() == before


def test_power_that_was_read_at_rest_is_labelled_so_until_it_is_measured(old, mock_bench):
    path = old / "v1-extra/mock.sqlite"
    (point,) = load_results(path).points
    assert point.row()["power_method"] == "between-batches"
    assert EFFORT_CELLS["power"](point).endswith("idle") and not EFFORT_CELLS["energy/bit"](point)
    assert not curves_of([point], x="energy_per_bit_j", y="ber")
    resumed = run_campaign(ON_THE_MOCK.replace(bench=mock_bench.bench_file, out=path))
    assert tallies(resumed) == tallies(run_campaign(ON_THE_MOCK))
    assert resumed.rows()[0]["power_method"] == "duty-cycle"


def test_a_point_that_merged_supplies_and_builds_says_so_and_is_not_added_to(
    old, mock_bench, caplog
):
    path = old / "v1-extra/merged.sqlite"
    assert "more than one firmware" in cautions(load_results(path).points)[-1]
    assert "different supply voltages" in caplog.text
    plan = ON_THE_MOCK.replace(bench=mock_bench.bench_file, out=path, mix_firmware=True)
    rows = run_campaign(plan).rows()
    assert [(row["supply_v"], row["frames"]) for row in rows] == [(None, 1024), (3.3, 2048)]


def test_twin_points_both_stay_and_the_same_bits_go_on_being_counted(old):
    path = old / "v1-extra/twins.sqlite"
    stored = load_results(path)
    (matrix := old / "h.alist").write_text(stored.subject.matrix)
    plan = Plan(decoder="min-sum", code=matrix, count="info", ebn0=0.3, min_frame_errors=0)
    run_campaign(plan.replace(out=path, max_frames=1024))
    points = load_results(path).points
    assert [(p.point.ebn0_db, p.counts.frames) for p in points] == [(0.1 + 0.2, 1024), (0.3, 256)]
    counted = np.flatnonzero(points[0].counts.position_errors).tolist()
    assert counted == stored.code.info_positions.tolist() and 17 in counted
