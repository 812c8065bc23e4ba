"""Both models of the chip behind the benches that use them."""

import pytest

from chiphost import Plan, open_bench, run_campaign
from chiphost.bench.file import BenchFile
from chiphost.campaign.plan import load_plan
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings, SimulatedChip
from hil_mock.sim_rig import die_name
from tests.mock.checks import counts
from tests.terminal import chiphost

PLAN = Plan(
    ebn0=3, decode_time="833ns,2.5us,20us", min_frame_errors=0, max_frames=1000, power=False
)
REMEMBERING = {"model": "circuit", "frame_memory": 0.3}


def bit_errors(plan, **options):
    return [row["bit_errors"] for row in run_campaign(plan, **options).rows()]


@pytest.mark.parametrize(
    ("model", "name", "errors"),
    [("fast", "fast 1", [9788, 6520, 4270]), ("circuit", "circuit 1", [9956, 8313, 4205])],
)
def test_a_version_of_a_model_keeps_its_counts(model, name, errors):
    """If these counts must change, so must the version in the model's name."""
    assert SimulatedChip(DieSettings(model=model)).model_name == name
    plan = PLAN.replace(decode_time="833ns,2.5us,100us", max_frames=4000)
    assert bit_errors(plan, bench=open_bench(BenchFile(sim={"model": model}))) == errors


def test_the_models_dies_have_different_names():
    assert die_name(DieSettings(seed=4)) == "die-4"
    assert die_name(DieSettings(seed=4, mismatch=3)) == "die-4-4ab66673"
    assert die_name(DieSettings(seed=4, model="circuit")) == "die-4-circuit"


@pytest.mark.parametrize("feed", ["generate", "stream"])
def test_the_mock_bench_gives_the_counts_of_sim_circuit(feed):
    with MockBench(DieSettings(model="circuit"), feed=feed, bias="scpi") as mock:
        results = run_campaign(PLAN.replace(bench=mock.bench_file))
    assert counts(results) == counts(run_campaign(PLAN.replace(bench="sim-circuit")))
    assert counts(results) != counts(run_campaign(PLAN))


def test_frame_memory_changes_no_count_with_workers_or_resume(tmp_path):
    plan, bench = PLAN.replace(decode_time="2.5us", max_frames=9000), BenchFile(sim=REMEMBERING)
    whole = bit_errors(plan, bench=open_bench(bench))
    resumed = plan.replace(out=tmp_path / "resumed.sqlite", workers=2)
    for frames in range(7, 700, 99):
        bit_errors(resumed.replace(max_frames=frames), bench=open_bench(bench))
    assert bit_errors(resumed, bench=open_bench(bench)) == whole
    assert whole[0] > 1.5 * bit_errors(plan.replace(bench="sim-circuit"))[0]


def test_a_long_hold_removes_frame_memory_on_every_bench():
    plan, timing = PLAN.replace(decode_time="2.5us"), {"hold": "30us"}
    expected = bit_errors(plan.replace(bench="sim-circuit"))
    assert bit_errors(plan, bench=open_bench(BenchFile(sim=REMEMBERING, timing=timing))) == expected
    for settings, same in ({"timing": timing}, True), ({}, False):
        with MockBench(DieSettings(**REMEMBERING), bias="scpi", settings=settings) as mock:
            assert (bit_errors(plan.replace(bench=mock.bench_file)) == expected) == same


def test_sim_circuit_is_a_name_and_not_a_path(tmp_path):
    PLAN.replace(bench="sim-circuit").save(tmp_path / "plan.toml")
    assert load_plan(tmp_path / "plan.toml").bench == "sim-circuit"
    run = chiphost("selftest", "--bench", "sim-circuit", cwd=tmp_path)
    assert run.status == 0, run.out + run.err
