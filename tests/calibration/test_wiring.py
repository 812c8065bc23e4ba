import os
import tomllib

import numpy as np
import pytest

from calibration import calibrate
from calibration.probe import InconclusiveError
from calibration.procedures import PROCEDURES
from calibration.summaries import summary
from chiphost import Plan, open_bench, run_campaign
from chiphost.bench.file import BenchFile
from chiphost.bench.wiring import Wiring
from chiphost.model.construct import make_regular_code
from chiphost.model.matrix_files import stand_in_code
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings
from tests.calibration.dies import faults_in, odd_die
from tests.campaign.tallies import tallies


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


@pytest.mark.parametrize("seed", range(2))
def test_wiring_is_recovered_exactly(seed, tmp_path):
    die, code = random_die(seed, tmp_path)
    with open_bench(BenchFile(sim=die)) as bench:
        assert_recovered(calibrate(bench, "wiring"), die, code)


def test_wiring_is_recovered_despite_offsets_and_noise(tmp_path):
    offsets = np.random.default_rng(0).uniform(-4, 4, 32).tolist()
    die, code = random_die(21, tmp_path, input_offsets=offsets, message_noise=1)
    with open_bench(BenchFile(sim=die)) as bench:
        assert_recovered(calibrate(bench, "wiring"), die, code)


@pytest.mark.slow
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
        ({"sim": {"stuck_low": [3, 7, 9, 20, 21]}}, "positions 3, 7, 9, 20, 21 follow no input"),
        ({"sim": {"extra_input_stages": 1}}, "input chain is out of step by 1 bit:.*longer"),
        ({"sim": {"extra_input_stages": 6}}, "out of step by 6 bits"),
        ({"sim": {"extra_input_stages": -2}}, "out of step by 2 bits.*shorter"),
        ({"sim": {"extra_output_stages": 1}}, "output chain is out of step by 1 bit.*after-clock"),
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


def wiring_of(die):
    with open_bench(BenchFile(sim=die)) as bench:
        return calibrate(bench, "wiring")


# CHIPHOST_DIES=40 runs the whole lot that docs/calibration.md reports.
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(seed, marks=[] if seed == 2 else pytest.mark.slow)
        # Die 23 relays a parity that is no check.
        for seed in sorted({23, *range(int(os.environ.get("CHIPHOST_DIES", 8)))})
    ],
)
def test_a_die_that_nobody_described_comes_out_exactly_right(seed, tmp_path):
    die, code = odd_die(seed, tmp_path)
    found = wiring_of(die)
    print(f"die {seed}: {found.findings['wiring']['frames']} frames")
    assert faults_in(found, die, code) == []
    assert found.findings["wiring"]["frames"] <= 500_000


FIRST, SECOND = map(int, stand_in_code().checks[0][:2])


@pytest.mark.parametrize(
    ("damage", "inferred"),
    [
        ({"dead_inputs": [FIRST, SECOND]}, 1),
        ({"dead_inputs": [FIRST], "stuck_high": [FIRST]}, 3),
        ({"dead_inputs": [FIRST], "stuck_high": [SECOND]}, 0),
        ({"stuck_low": [FIRST], "stuck_high": [SECOND]}, 0),
    ],
)
def test_damage_within_one_check_is_worked_round_and_marked(damage, inferred):
    found = wiring_of(damage)
    assert faults_in(found, damage, stand_in_code()) == []
    assert len(found.findings["wiring"]["inferred_checks"]) == inferred
    assert ("not seen" in " ".join(summary(found, "wiring"))) == bool(inferred)


def test_a_new_wiring_keeps_the_gentle_timing_that_the_chip_needs():
    with open_bench(BenchFile(sim={"max_shift_clock": "500kHz"})) as bench:
        bench.apply(calibrate(bench, "shift-clock", quick=True).replace(hold_time=8e-6))
        found = calibrate(bench, "wiring")
    assert "superseded" in found.findings
    assert (found.shift_clock, found.hold_time) == (400e3, 8e-6)


def test_a_stuck_output_under_its_old_number_condemns_no_working_one(caplog):
    order = {"input_order": list(range(31, -1, -1))}
    file = BenchFile(chip=order | {"known_stuck": [4]}, sim=order | {"stuck_low": [4]})
    with open_bench(file) as bench:
        found = calibrate(bench, ["wiring", "offsets"], quick=True, min_frame_errors=50)
    assert found.stuck_outputs == (27,)
    assert found.findings["offsets"]["uncounted_outputs"] == [27]
    assert "known_stuck names node 4, which works" in caplog.text


def test_where_two_graphs_fit_neither_is_saved():
    # A node with both faults, and a dead input in each of its checks: no parity gets through it.
    beside = [int(max(check)) for check in stand_in_code().checks if FIRST in check]
    with pytest.raises(InconclusiveError, match="more than one graph fits"):
        wiring_of({"dead_inputs": [FIRST, *beside], "stuck_low": [FIRST]})


def test_a_long_chain_is_named_whatever_the_bit_order(tmp_path):
    die, _ = odd_die(1, tmp_path, extra_input_stages=3)
    with pytest.raises(InconclusiveError, match="out of step by 3 bits"):
        wiring_of(die)


WORDS = np.arange(64)
UNNAMED_CODINGS = {
    "uneven weights": (1 - 2 * (WORDS >> 5))
    * ((WORDS[:, None] >> np.arange(5) & 1) @ [1, 2, 6, 9, 13]),
    "ones' complement": np.where(WORDS < 32, WORDS, WORDS - 63),
    "Gray": np.argsort(WORDS ^ WORDS >> 1) - 31.5,
}


@pytest.mark.parametrize("name", UNNAMED_CODINGS)
def test_a_coding_without_a_name_is_kept_as_a_table(name):
    truth = UNNAMED_CODINGS[name]
    found = wiring_of({"coding": "table", "dac_table": truth.tolist()})
    assert found.wiring.coding == "table"
    levels = found.wiring.levels() * (-1 if found.wiring.output_high else 1)
    assert np.abs(levels - truth).max() < 2 and np.std(levels - truth) < 0.6
    assert set(found.checks) == set(stand_in_code().checks)


@pytest.mark.parametrize(
    "coding",
    [
        {"bit_order": [4, 3, 2, 1, 0, 5], "inverted_bits": [0, 1, 2, 3, 4]},
        pytest.param(
            {"coding": "table", "dac_table": UNNAMED_CODINGS["Gray"].tolist()},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_an_odd_damaged_die_runs_alike_in_process_and_in_both_feed_modes(coding, tmp_path):
    die, out = coding | {"stuck_high": [4], "dead_inputs": [9]}, tmp_path / "die.json"
    with MockBench(DieSettings(**die), settings={"chip": {"id": "odd"}}) as mock:
        with open_bench(mock.bench_file) as bench:
            found = calibrate(bench, "wiring", out=out)
        mock.write_bench_file(tmp_path / "stream.toml", {"link": {"feed": "stream"}})
        plan = Plan(bench=mock.bench_file, calibration=out, ebn0=5)
        results = run_campaign(plan)
        assert tallies(results) == tallies(
            run_campaign(plan.replace(bench=tmp_path / "stream.toml"))
        )
    in_process = open_bench(BenchFile(chip={"id": "odd"}, sim=die), calibration=out)
    assert tallies(results) == tallies(run_campaign(Plan(ebn0=5), bench=in_process))
    assert results.points[0].ber.high < 1 / 64 + 0.02  # the stuck output is wrong half the time
    profile = tomllib.loads((tmp_path / "die.profile.toml").read_text("utf-8"))["chip"]
    assert profile["known_stuck"] == [4]
    assert Wiring(**{k: v for k, v in profile.items() if k in Wiring.model_fields}) == found.wiring


@pytest.mark.slow
def test_after_calibration_an_odd_die_has_the_ber_of_one_whose_wiring_is_stated(tmp_path):
    die, _ = odd_die(3, tmp_path)
    stated = {key: die[key] for key in die if key in Wiring.model_fields or key == "code"}
    rates = []
    for chip, names in ({}, "all"), (stated, [name for name in PROCEDURES if name != "wiring"]):
        with open_bench(BenchFile(chip=chip, sim=die)) as bench:
            bench.apply(calibrate(bench, names))
            plan = Plan(ebn0=5, seed=7, min_frame_errors=2000)
            rates.append(run_campaign(plan, bench=bench).points[0].ber)
    print(rates)
    assert max(each.low for each in rates) < min(each.high for each in rates) < 0.02
