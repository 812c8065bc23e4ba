import json
from html.parser import HTMLParser

import numpy as np
import pytest

from calibration import calibrate
from calibration.probe import InconclusiveError, StoppedError
from calibration.procedures import PROCEDURES
from calibration.report import write_report
from chiphost import InputError, Plan, open_bench, run_campaign
from chiphost.bench.calibration_file import Calibration, load_calibration
from chiphost.bench.file import BenchFile
from chiphost.campaign.progress import RunControl
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings, SimulatedChip
from hil_mock.chip.circuit.mirrors import GAIN_ERROR
from tests.campaign.tallies import tallies


def offset_die(seed):
    offsets = np.random.default_rng(seed).uniform(-4, 4, 32)
    offsets[:2] = -4, 4
    return {"seed": seed, "input_offsets": offsets.tolist()}


def assert_offsets_found(finding, die):
    error = np.abs(finding["offsets_lsb"] - SimulatedChip(DieSettings(**die)).die.input_offsets)
    print(f"worst offset error {error.max():.2f} LSB")
    assert error.max() <= 0.5
    assert np.mean(error <= 3 * np.array(finding["standard_errors_lsb"])) >= 0.9
    assert finding["trimmed"]["ber_high"] < finding["untrimmed"]["ber_low"]


@pytest.mark.parametrize("seed", range(3))
def test_offsets_are_found_and_trimming_helps(seed):
    with open_bench(BenchFile(sim=offset_die(seed))) as bench:
        assert_offsets_found(calibrate(bench, "offsets").findings["offsets"], offset_die(seed))


@pytest.mark.slow
def test_through_the_real_drivers_with_trims_in_both_feed_modes(tmp_path):
    die, out = offset_die(5), tmp_path / "die.json"
    with MockBench(DieSettings(**die)) as mock:
        with open_bench(mock.bench_file) as bench:
            found = calibrate(bench, "offsets", out=out, min_frame_errors=500)
            calibrate(bench, "v-gamma", out=out, v_gamma="0.55,0.74,0.95", min_frame_errors=200)
        assert_offsets_found(found.findings["offsets"], die)
        assert load_calibration(out).v_gamma == 0.74
        mock.write_bench_file(tmp_path / "stream.toml", {"link": {"feed": "stream"}})
        plan = Plan(bench=mock.bench_file, calibration=out, ebn0=4)
        generated = tallies(run_campaign(plan))
        assert generated == tallies(run_campaign(plan.replace(bench=tmp_path / "stream.toml")))
        assert generated != tallies(run_campaign(plan.replace(calibration=None)))


def test_stuck_and_dead_channels_are_named():
    die = DieSettings(stuck_high=[4], stuck_low=[30], dead_inputs=[9])
    with MockBench(die) as mock, open_bench(mock.bench_file) as bench:
        found = calibrate(bench, "offsets", min_frame_errors=50, quick=True)
    finding = found.findings["offsets"]
    assert (finding["stuck_outputs"], finding["dead_inputs"]) == ([4, 30], [9])
    assert finding["offsets_lsb"][9] is None
    assert found.stuck_outputs == (4, 30)
    assert finding["trimmed"]["ber"] < 1 / 32  # which one stuck output would exceed if it counted
    assert "leave out the stuck outputs: 4, 30" in PROCEDURES["offsets"].summary(found)[-2]


def test_offsets_refuse_a_wrong_wiring():
    file = BenchFile(sim={"input_order": list(range(32))[::-1]})
    with open_bench(file) as bench, pytest.raises(InconclusiveError, match="calibrate wiring"):
        calibrate(bench, "offsets")


@pytest.mark.parametrize("seed", [1, *(pytest.param(s, marks=pytest.mark.slow) for s in (2, 3))])
def test_the_search_matches_a_fine_grid_with_a_quarter_of_its_frames(seed):
    with open_bench(BenchFile(sim={"seed": seed})) as bench:
        finding = calibrate(bench, "v-gamma", seed=seed).findings["v-gamma"]
        frames, grid = finding["confirmed"]["frames"], {}
        for candidate in finding["candidates"]:
            bench.set_bias("v_gamma", candidate["value"])
            grid[candidate["value"]] = bench.measure(ebn0_db=5, frames=frames, seed=99).bit_errors
    loss, cost = (
        grid[finding["best"]] / min(grid.values()),
        finding["frames"] / (frames * len(grid)),
    )
    print(f"BER {loss:.3f} of the grid's best, from {cost:.3f} of its frames")
    assert loss <= 1.1
    assert cost <= 0.25


def test_a_search_without_errors_says_so():
    with open_bench() as bench, pytest.raises(InconclusiveError, match="lower --ebn0"):
        calibrate(bench, "full-scale", ebn0=14, max_frames=2048)


def test_the_equivalent_gamma_is_the_true_one():
    with open_bench() as bench:
        rows = calibrate(bench, "gamma", v_gamma="0.5,0.74,0.9").findings["gamma"]["points"]
    chip = SimulatedChip()
    for row in rows:
        chip.set_bias("v_gamma", row["v_gamma"])
        assert row["gamma_lsb"] == pytest.approx(chip.gamma_lsb, abs=0.75)


def test_settling_picks_the_shortest_time_within_the_factor():
    with open_bench() as bench:
        found = calibrate(bench, "settling", ebn0=3, factor=2, min_frame_errors=300)
        with pytest.raises(InconclusiveError, match="still falling"):
            calibrate(bench, "settling", decode_time="200ns,400ns,4us", min_frame_errors=100)
    rows = found.findings["settling"]["points"]
    place = [row["decode_time_s"] for row in rows].index(found.decode_time)
    assert rows[place]["ber"] <= 2 * rows[-1]["ber"] < rows[place - 1]["ber"]


def test_the_front_is_exactly_the_settings_that_nothing_beats():
    with open_bench() as bench:
        options = {"ebn0": 4, "target_ber": 0.03, "min_frame_errors": 200}
        finding = calibrate(bench, "tradeoff", **options).findings["tradeoff"]
    rows, energy = finding["points"], "energy_per_bit_j"
    for row in rows:
        beaten = any(each[energy] < row[energy] and each["ber"] <= row["ber"] for each in rows)
        assert row["pareto"] != beaten
    assert finding["cheapest"][energy] == min(r[energy] for r in rows if r["ber_high"] <= 0.03)


def test_a_stop_keeps_finished_procedures_and_restores_the_bench(tmp_path):
    control, out = RunControl(), tmp_path / "die.json"

    def stop_in_the_second(step):
        if step.procedure == "v-gamma":
            control.stop()

    with open_bench() as bench:
        with pytest.raises(StoppedError):
            names = ["wiring", "v-gamma"]
            calibrate(bench, names, out=out, control=control, on_progress=stop_in_the_second)
        assert (bench.calibration, bench.read_bias("v_gamma")) == (None, 0.74)
    assert list(load_calibration(out).findings) == ["wiring"]


def test_a_calibration_is_tied_to_its_chip():
    with pytest.raises(InputError, match="is for chip 'die-7'"):
        open_bench(calibration=Calibration(chip_id="die-7", simulated=True))
    measured = open_bench(calibration=Calibration(chip_id="die-0", simulated=False))
    with pytest.raises(InputError, match="simulated"), measured:
        pass


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"version": 3}, "newer"), ({"format": "x"}, "not a chiphost"), ({"trims": [1]}, "trims")],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_alone(change, cause, tmp_path):
    out = tmp_path / "die.json"
    Calibration(chip_id="die-0", simulated=True).save(out)
    out.write_text(text := json.dumps(json.loads(out.read_text()) | change))
    with open_bench() as bench, pytest.raises(InputError, match=cause):
        calibrate(bench, "gamma", out=out)
    assert out.read_text() == text


def test_the_report_is_whole_and_keeps_text_as_text(tmp_path):
    name = "<script>alert(1)</script> $\\frac{$ &"
    with open_bench(BenchFile(chip={"id": name}, sim={})) as bench:
        found = calibrate(bench, ebn0=3, min_frame_errors=50, v_gamma="0.7,0.8", quick=True)
    write_report(found, tmp_path / "die.html")
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "die.html").read_text(encoding="utf-8"))
    assert f"Chip {name} (simulated)" in texts
    assert "script" not in dict(tags)
    links = [each[key] for _, each in tags for key in ("src", "href") if key in each]
    assert len(links) == len(PROCEDURES)
    assert all(link.startswith("data:") for link in links)


@pytest.mark.parametrize(("mirror_error", "excess"), [(0.02, 0), (0.04, 2)])
def test_the_equivalent_gamma_is_found_at_low_bias_despite_mirror_errors(mirror_error, excess):
    """The least of three mismatched currents is too small on average, which is a γ of its own."""
    die = {"model": "circuit", "mismatch": mirror_error / GAIN_ERROR, "dead_inputs": [6]}
    with open_bench(BenchFile(sim=die)) as bench:
        rows = calibrate(bench, "gamma", v_gamma="0.55,0.74,0.85").findings["gamma"]["points"]
    chip = SimulatedChip(DieSettings(**die))
    for row in rows:
        chip.set_bias("v_gamma", row["v_gamma"])
        print(row, chip.gamma_lsb)
        assert row["range_lsb"][0] - excess <= chip.gamma_lsb <= row["range_lsb"][1]
        assert row["range_lsb"][1] - row["range_lsb"][0] <= 4
