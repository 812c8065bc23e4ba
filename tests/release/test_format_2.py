"""Files as this release stores them. They are never regenerated."""

import json
import shutil
from pathlib import Path

import pytest

from calibration.datasheet.folder import Folder
from chiphost import Plan, load_plan, load_results, run_campaign
from tests.campaign.tallies import tallies


@pytest.fixture
def v2(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "fixtures" / "v2", tmp_path / "v2")


@pytest.mark.parametrize("name", ["sweep", "deep"])
def test_results_open_whole_and_unchanged(v2, name):
    path, exported = v2 / f"{name}.sqlite", json.loads((v2 / f"{name}.json").read_text("utf-8"))
    before, results = path.read_bytes(), load_results(path)
    assert path.read_bytes() == before
    assert results.runs == exported["runs"]
    assert [note._asdict() for note in results.notes] == exported["notes"]
    for result, expected in zip(results.points, exported["points"], strict=True):
        assert result.counts.position_errors.tolist() == expected.pop("position_errors")
        row = result.row()
        for key, value in expected.items():
            assert row[key] == (pytest.approx(value, 1e-9, 0) if type(value) is float else value)
        assert sum(each.frames for each in result.history) == result.counts.frames
        assert len(result.counts.failed) == 2


def test_a_stored_sweep_resumes(v2, mock_bench):
    plan = load_plan(v2 / "plan.toml").replace(max_frames=2048)
    resumed = run_campaign(plan.replace(bench=mock_bench.bench_file, out=v2 / "sweep.sqlite"))
    assert tallies(resumed) == tallies(run_campaign(plan))


def test_a_stored_deep_curve_gains_populations(v2):
    before = load_results(v2 / "deep.sqlite").points[-1].tally.walks
    plan = Plan(deep=True, ebn0="3,5.5", max_frames=200_000, out=v2 / "deep.sqlite")
    after = run_campaign(plan).points[-1].tally.walks
    assert len(after) > len(before) and after[: len(before)] == before


def test_a_datasheet_knows_its_steps(v2):
    with Folder.opened(v2 / "datasheet", chip_id="die-0", quick=True) as folder:
        assert [folder.is_behind(step) for step in ("calibration", "power", "deep")] == [
            True,
            True,
            False,
        ]
