import pytest

from chiphost import open_bench
from chiphost.bench.file import BenchFile
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult, Subject
from chiphost.model.counts import Counts, Moments
from chiphost.report.published import claims
from chiphost.report.published.catalogue import EXPERIMENTS, select
from chiphost.report.published.chip_paper import best_voltage
from chiphost.report.published.workspace import Workspace
from hil_mock.bench import MockBench
from hil_mock.chip.settings import DieSettings
from tests.report.spice import HAS_SPICE, SPICE_EXPERIMENTS
from tests.terminal import chiphost

SUBJECT = Subject(label="", simulated=True, n=1, k=1, counted_bits=1, matrix=None, settings={})


def point(ber, ebn0=0.0, frames=10**7, **axes):
    errors = round(ber * frames)
    moments = Moments(errors, errors, min(errors, 1))
    counts = Counts(frames=frames, frame_errors=errors, weighted_bits=moments)
    return PointResult(subject=SUBJECT, point=Point(ebn0_db=ebn0, **axes), counts=counts)


def workspace(folder, bench="sim", quick=True):
    return Workspace(folder=folder, bench=open_bench(bench), quick=quick, workers=2)


def test_verdicts_follow_the_data():
    assert claims.better("", point(0.01), point(0.02)).verdict == "reproduced"
    assert claims.better("", point(0), point(0.02)).verdict == "reproduced"
    assert claims.better("", point(0.02), point(0.01)).verdict == "not reproduced"
    assert claims.better("", point(0.01, frames=100), point(0.02)).verdict == "inconclusive"
    assert claims.dips([point(0.2), point(0.1), point(0.3)]) == "reproduced"
    assert claims.dips([point(0.1), point(0.2), point(0.3)]) == "not reproduced"
    assert claims.falling([point(0.3), point(0.1), point(0.2)]) == "not reproduced"


def test_the_gap_between_two_curves():
    ahead, behind = ([point(1e-2, start), point(1e-4, start + 1)] for start in (1, 1.3))
    gap = claims.gap_db(behind, ahead, 1e-3)
    assert gap.low < gap.value == pytest.approx(0.3)
    assert claims.within(claims.gap_db(behind, ahead, 1e-9), low=0) == "inconclusive"


def test_a_paper_selects_its_experiments():
    assert select(["trellis", "trellis-3"]) == [f"trellis-{figure}" for figure in (3, 4, 6, "7-8")]


def test_a_chip_that_differs_from_the_paper_is_not_reproduced(tmp_path):
    outcome = EXPERIMENTS["chip-15"](workspace(tmp_path, BenchFile(sim={"stuck_low": [0]})))
    assert outcome.claims[1].verdict == "not reproduced"


@pytest.mark.parametrize(
    ("rates", "verdict"),
    [
        ({0.5: 0.010, 0.74: 0.0028, 0.95: 0.12}, "reproduced"),
        ({0.5: 0.002, 0.74: 0.0028, 0.95: 0.12}, "not reproduced"),
        ({0.71: 0.0031, 0.74: 0.0028, 0.85: 0.0053}, "not testable"),
        ({0.5: 0.010, 0.74: 0.0028, 0.8: 0.0030}, "not testable"),
    ],
)
def test_the_best_voltage_is_judged_only_from_outside_the_published_range(rates, verdict):
    points = [point(ber, v_gamma=volts) for volts, ber in rates.items()]
    assert best_voltage(points).verdict == verdict


def test_a_power_that_is_5_percent_off_is_not_reproduced(tmp_path):
    """The lower current limit takes 7, 5 and 2 % off the three powers."""
    bias = {"v_limit": {"min": 0, "max": 3.3, "safe": 0, "value": 1.82}}
    outcome = EXPERIMENTS["chip-table-2"](workspace(tmp_path, BenchFile(sim={}, bias=bias)))
    assert [claim.verdict for claim in outcome.claims] == ["not reproduced"] * 2 + ["reproduced"]
    assert all("taken to 3 %" in claim.published for claim in outcome.claims)


def test_the_circuit_model_is_known_behind_a_link(tmp_path):
    with MockBench(DieSettings(model="circuit")) as mock:
        assert workspace(tmp_path, mock.bench_file).model == "circuit"


def test_the_power_table_through_the_real_drivers(mock_bench, tmp_path):
    outcome = EXPERIMENTS["chip-table-2"](workspace(tmp_path, mock_bench.bench_file))
    assert {claim.judgement for claim in outcome.claims} == {"reproduced (fitted: proves nothing)"}
    assert mock_bench.is_safe


@pytest.mark.slow
def test_the_circuit_model_is_the_default_and_stays_apart_from_older_results(tmp_path):
    def table(*options):
        run = chiphost("reproduce", "chip-table-2", "--quick", *options, cwd=tmp_path)
        assert run.status == 0, run.err
        assert run.out.count("reproduced (fitted: proves nothing)") == 3
        return run.out

    fast, old_file = table("--bench", "sim"), tmp_path / "reproduced" / "chip.sqlite"
    before = old_file.read_bytes()
    circuit = table()
    assert "(simulated, fast model)" in fast and "(simulated, circuit model)" in circuit
    assert "obtained:  1.914 mW" in fast and "obtained:  1.914 mW" not in circuit
    assert old_file.read_bytes() == before
    assert table("--bench", "sim") == fast


@pytest.mark.slow
def test_the_circuit_model_has_the_published_shape(tmp_path):
    for name in "chip-13", "chip-14":
        outcome = EXPERIMENTS[name](workspace(tmp_path, "sim-circuit"))
        assert {claim.verdict for claim in outcome.claims} - {"not testable"} == {"reproduced"}


@pytest.mark.slow
def test_mp_ties_sum_product_and_beats_min_sum(tmp_path):
    outcome = EXPERIMENTS["algorithm-7"](workspace(tmp_path, quick=False))
    assert [claim.verdict for claim in outcome.claims] == ["reproduced", "reproduced"]


@pytest.mark.slow
def test_every_experiment_runs_and_resumes(tmp_path):
    first, again = (chiphost("reproduce", "all", "--quick", cwd=tmp_path) for _ in range(2))
    assert first.status == 0, first.err
    assert again.out == first.out
    missing = set() if HAS_SPICE else set(SPICE_EXPERIMENTS)
    assert {each.stem for each in (tmp_path / "reproduced").glob("*.png")} == set(
        EXPERIMENTS
    ) - missing
