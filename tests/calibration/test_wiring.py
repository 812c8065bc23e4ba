import numpy as np
import pytest

from calibration import calibrate
from calibration.probe import InconclusiveError
from chiphost import Plan, open_bench, run_campaign
from chiphost.bench.file import BenchFile
from chiphost.model.construct import make_regular_code
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings


def random_die(seed, folder, **more):
    random = np.random.default_rng(seed)
    code = make_regular_code(n=32, variable_degree=3, check_degree=4, seed=seed)
    (folder / "truth.alist").write_text(code.to_alist())
    die = {
        "seed": seed,
        "code": str(folder / "truth.alist"),
        "coding": str(random.choice(["sign-magnitude", "offset-binary", "twos-complement"])),
        "bit_order": str(random.choice(["msb-first", "lsb-first"])),
        "output_high": int(random.integers(2)),
        "input_order": random.permutation(32).tolist(),
        "output_order": random.permutation(32).tolist(),
    }
    return die | more, code


def assert_recovered(found, die, code):
    wiring, true_node = found.wiring, die["input_order"]
    for name in ("coding", "bit_order", "output_high"):
        assert getattr(wiring, name) == die[name]
    assert [true_node[node] for node in wiring.input_order] == die["input_order"]
    assert [true_node[node] for node in wiring.output_order] == die["output_order"]
    checks = {frozenset(true_node[node] for node in check) for check in found.checks}
    assert checks == set(map(frozenset, code.checks))
    assert found.findings["wiring"]["frames"] <= 1_000_000


@pytest.mark.parametrize("seed", range(20))
def test_wiring_is_recovered_exactly(seed, tmp_path):
    die, code = random_die(seed, tmp_path)
    with open_bench(BenchFile(sim=die)) as bench:
        assert_recovered(calibrate(bench, "wiring"), die, code)


def test_wiring_is_recovered_despite_offsets_and_noise(tmp_path):
    offsets = np.random.default_rng(0).uniform(-4, 4, 32).tolist()
    die, code = random_die(21, tmp_path, input_offsets=offsets, message_noise=1)
    with open_bench(BenchFile(sim=die)) as bench:
        assert_recovered(calibrate(bench, "wiring"), die, code)


def test_through_the_real_drivers_and_on_into_a_campaign(tmp_path):
    (die, code), out = random_die(22, tmp_path), tmp_path / "die.json"
    with MockBench(DieSettings(**die)) as mock:
        with open_bench(mock.bench_file) as bench:
            assert_recovered(calibrate(bench, "wiring", out=out), die, code)
        plan = Plan(bench=mock.bench_file, ebn0=5)
        assert run_campaign(plan).points[0].ber.low > 0.3
        results = run_campaign(plan.replace(calibration=out))
    assert results.points[0].ber.high < 0.02
    assert results.runs[0]["calibration"]["checks"]

    # The [chip] table and the matrix that were written serve without the calibration file.
    table = "\n".join(f"{key} = {value!r}" for key, value in die.items())
    profile = tmp_path / "die.profile.toml"
    profile.write_text(f"{profile.read_text()}\n[sim]\n{table}")
    assert run_campaign(Plan(bench=profile, ebn0=5)).points[0].ber == results.points[0].ber


@pytest.mark.parametrize(
    ("bench", "cause"),
    [
        ({"sim": {"stuck_low": [7]}}, "output position 7 follows no input"),
        ({"sim": {"dead_inputs": [3]}}, "output position 3 follows no input"),
        ({"sim": {"stuck_low": list(range(32))}}, "no output follows any input"),
        (
            {"sim": {}, "bias": {"v_gamma": {"min": 0, "max": 2, "safe": 0, "value": 1.8}}},
            "no graph was saved",
        ),
    ],
)
def test_thin_evidence_is_reported_and_nothing_is_guessed(bench, cause, tmp_path):
    with open_bench(BenchFile(**bench)) as opened, pytest.raises(InconclusiveError, match=cause):
        calibrate(opened, "wiring", out=tmp_path / "die.json")
    assert not (tmp_path / "die.json").exists()
