"""The papers' circuits in the real ngspice."""

import numpy as np
import pytest

from chiphost import open_bench
from chiphost.errors import FaultError
from chiphost.report.published.catalogue import run_experiment
from chiphost.report.published.spice import cells, parts
from chiphost.report.published.spice.ngspice import simulate
from chiphost.report.published.workspace import Workspace
from tests.report.spice import HAS_SPICE, SPICE_EXPERIMENTS
from tests.terminal import chiphost

needs_spice = pytest.mark.skipif(not HAS_SPICE, reason="ngspice is not installed")


def verdicts(name, folder):
    space = Workspace(folder=folder, bench=open_bench("sim"), quick=True, workers=1)
    return [claim.verdict for claim in run_experiment(name, space).claims]


@needs_spice
@pytest.mark.parametrize(
    ("name", "claims"),
    [
        ("chip-5", 2),
        ("chip-7", 1),
        ("algorithm-5", 2),
        pytest.param("chip-4", 1, marks=pytest.mark.slow),
        pytest.param("trellis-6", 2, marks=pytest.mark.slow),
    ],
)
def test_each_circuit_computes_its_equation(name, claims, tmp_path):
    folder = tmp_path / "a folder named µ"
    folder.mkdir()
    assert verdicts(name, folder)[:claims] == ["reproduced"] * claims
    assert list(folder.glob(f"{name}*.cir"))


@needs_spice
def test_a_cell_with_a_wrong_transistor_is_not_reproduced(tmp_path, monkeypatch):
    right = parts.current_cell

    def with_wide_output(*arguments):
        return [line + " m=1.03" * line.startswith("mout") for line in right(*arguments)]

    monkeypatch.setattr(parts, "current_cell", with_wide_output)
    assert verdicts("chip-5", tmp_path)[0] == "not reproduced"


@needs_spice
def test_only_the_tail_discharges_the_transistor_cell(tmp_path):
    def fall_time(gamma):
        scores = np.array([[3e-6, 1e-6], [1e-6, 0.5e-6]])
        times, output = cells.current_mode_steps(scores, gamma, 20e-6, tmp_path / "steps.cir")
        return times[output > 1.5e-6][-1] - 20e-6

    assert fall_time(20e-9) / fall_time(40e-9) == pytest.approx(2, rel=0.1)


@needs_spice
@pytest.mark.parametrize("as_text", ["0", "1"])
def test_results_are_read_in_both_raw_formats(tmp_path, monkeypatch, as_text):
    monkeypatch.setenv("SPICE_ASCIIRAWFILE", as_text)
    found = simulate("Ohm\nv1 a 0 0\nr1 a 0 2\n.dc v1 0 2 1\n.end\n", tmp_path / "ohm.cir")
    assert found["i(v1)"].tolist() == [0, -0.5, -1]


@needs_spice
def test_a_failed_simulation_is_a_fault_that_names_its_netlist(tmp_path):
    with pytest.raises(FaultError, match=r"ngspice failed on .*bad\.cir.*nothing"):
        simulate("Bad\nx1 a 0 nothing\n.op\n.end\n", tmp_path / "bad.cir")


def test_without_ngspice_the_others_still_run(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    run = chiphost("reproduce", *SPICE_EXPERIMENTS, "algorithm-3", cwd=tmp_path)
    assert run.status == 0, run.err
    assert run.out.count("apt-get install ngspice") == len(SPICE_EXPERIMENTS)
    assert [each.stem for each in (tmp_path / "reproduced").glob("*.png")] == ["algorithm-3"]
    assert "chip-5.png" not in (tmp_path / "reproduced" / "claims.md").read_text("utf-8")
