import csv
import io
import json
import subprocess
import sys

import pytest

from tests.terminal import chiphost


@pytest.fixture(scope="module")
def bare_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    return chiphost("run", cwd=folder), next(folder.glob("*.sqlite"))


def test_a_bare_run_gives_a_table_a_result_file_and_a_plot(bare_run):
    done, result = bare_run
    assert done.status == 0
    assert done.out.startswith("SIMULATED")
    assert result.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    rows = list(csv.DictReader(io.StringIO(chiphost("export", result).out)))
    assert [float(row["ebn0_db"]) for row in rows] == list(range(8))
    rates = [float(row["ber"]) for row in rows]
    assert rates == sorted(rates, reverse=True)
    assert all(f"{rate:.2e}" in done.out for rate in rates)


def test_replay(bare_run):
    lines = chiphost("replay", bare_run[1]).out.splitlines()
    assert lines[2].split() == ["0", "20", "0", "20"]
    lines = chiphost("replay", bare_run[1], "--decoder", "ml").out.splitlines()
    assert int(lines[-1].split()[2]) > 10


def test_flags_override_a_plan_whose_results_land_beside_it(tmp_path):
    (tmp_path / "night.toml").write_text('decoder = "mp"\ngamma = "0:2:2"\nebn0 = 9\n')
    assert chiphost("simulate", tmp_path / "night.toml", "--ebn0", "-1:-2", "--no-plot").status == 0
    points = json.loads(chiphost("export", tmp_path / "night.sqlite", "--format", "json").out)
    found = [(each["gamma"], each["ebn0_db"]) for each in points["points"]]
    assert found == [(0, -1), (0, -2), (2, -1), (2, -2)]


def test_yield(tmp_path):
    chiphost("run", "--ebn0", 3, "--die-seed", "1:4", "--out", "a", "--no-plot", cwd=tmp_path)
    assert "100.0%" in chiphost("yield", "a", "--target-ber", "0.2", cwd=tmp_path).out


def test_calibrate_then_run(tmp_path):
    done = chiphost("calibrate", "v-gamma", "--v-gamma", "0.77,1.1", "--ebn0", 3, cwd=tmp_path)
    assert "Best V_γ at 3 dB: 0.77 V" in done.out
    assert (tmp_path / "calibration.html").exists()
    flags = ["--calibration", "calibration.json", "--ebn0", 0, "--no-plot"]
    assert "0.77 V" in chiphost("run", *flags, cwd=tmp_path).out


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run --max-frames lots", "--max-frames: cannot read 'lots'"),
        ("run --v-gama 1", "--v-gamma"),
        ("run absent.toml", "cannot read absent.toml"),
        ("run --out no/such/folder.sqlite", "does not exist"),
        ("simulate", "--decoder"),
        ("export absent.sqlite", "cannot read absent.sqlite"),
        ("calibrate ofsets", "did you mean 'offsets'"),
        ("reproduce fig-99", "no experiment"),
        ("simulat", "simulate"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, cause, tmp_path):
    done = chiphost(*command.split(), cwd=tmp_path)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
    assert not list(tmp_path.iterdir())


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "chiphost", "--help"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "pydantic", "matplotlib", "PyQt5", "amaranth"}
    assert all(name in done.stdout for name in ("run", "calibrate", "firmware", "gui", "mock"))


def test_a_lab_may_have_its_own_gui_and_calibration_modules(tmp_path):
    for name in ("gui", "calibration", "firmware"):
        (tmp_path / f"{name}.py").write_text("raise RuntimeError")
    script = "import chiphost as c; print(len(c.run_campaign(c.Plan(ebn0=0)).points))"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"1"
