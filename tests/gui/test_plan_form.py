"""The form: what it refuses, and what it keeps."""

import pytest

from chiphost.bench import axes
from chiphost.bench.calibration_file import Calibration
from chiphost.campaign.plan import Plan, load_plan
from chiphost.campaign.store import load_results

COMMON = {
    "label": " <b>µ & co</b> ",
    "out": "run.sqlite",
    "seed": 2**53 - 1,
    "count": "info",
    "ebn0": "7:-2:0.25",
    "min_frame_errors": 0,
    "relative_error": 0.05,
    "max_frames": 10**18,
    "max_time": "10 min",
    "interleave": True,
    "keep_failed": 0,
    "workers": 2,
    "scheduler": "tcp://127.0.0.1:8786",
}
ON_A_BENCH = COMMON | {
    "bench": "absent.toml",
    "calibration": "absent.json",
    "v_gamma": [0.1 + 0.2, 0.74, 0.5, 1],
    "decode_time": ["833ns", 1e-6 / 3, "2.5us", "1ms"],
    "ebn0": 3,
    "die_seed": [number**2 for number in range(6000)],  # longer than Qt's default for an entry
    "mismatch": 0,
    "importance": True,
    "sweep": {"v_other": 1, "supply": 3.1, "shift_clock": 1e6 / 3},
    "power": False,
    "mix_firmware": True,
}
ON_A_DECODER = COMMON | {
    "decoder": "from-a-later-version",
    "code": "h.alist",
    "deep": True,
    "gamma": "0:4:0.5",
    "message_noise": [0, 0.5],
    "iterations": 9,
    "schedule": "layered",
    "early_stop": False,
    "scale": 0.8,
    "offset": 0,
    "polynomials": "7,5",
    "block_length": 100,
    "tail_biting": True,
    "gamma2": 15,
}


def test_the_examples_use_every_key():
    assert (ON_A_BENCH | ON_A_DECODER).keys() == Plan.model_fields.keys()


@pytest.mark.parametrize("values", [ON_A_BENCH, ON_A_DECODER], ids=["bench", "decoder"])
def test_a_plan_loses_nothing_on_its_way_through_the_form(user, folder, values):
    Plan(**values).save(folder / "in.toml")
    user.with_file("Ctrl+O", folder / "in.toml")
    if "bench" in values:
        user.answer("Load the plan's")
    user.with_file("Ctrl+S", folder / "out.toml")
    saved = load_plan(folder / "out.toml")
    assert saved == load_plan(folder / "in.toml")
    assert list(saved.sweep or ()) == list(values.get("sweep", ()))  # the first varies slowest


def test_a_missing_bench_does_not_fall_back_to_the_simulator(user, folder):
    Plan(bench="absent.toml").save(folder / "plan.toml")
    user.with_file("Ctrl+O", folder / "plan.toml")
    user.answer("Load the plan's")
    assert "absent.toml" in user.message
    assert not user.run.start.isEnabled()
    assert user.window.header.banner.text() == "NOT CONNECTED"


def test_each_wrong_entry_says_why_and_holds_back_start(user, folder):
    entries = user.view.form.entries
    user.fill(ebn0="0:7:-1", v_gamma="0.7, 5", decode_time="2.5", max_time="soon")
    problems = {key: each.problem.text() for key, each in entries.items() if each.problem.text()}
    assert problems.keys() == {"ebn0", "v_gamma", "decode_time", "max_time"}
    assert "outside its limits" in problems["v_gamma"]
    user.press("F5")
    assert not user.run.start.isEnabled() and not user.campaign.active
    user.with_file("Ctrl+S", folder / "plan.toml")
    assert "not saved" in user.message and not list(folder.iterdir())
    user.fill(ebn0="3", v_gamma="740 mV", decode_time="2.5 µs", max_time="")
    assert user.run.start.isEnabled()
    assert not any(each.problem.isVisible() for each in entries.values())


def test_hidden_entries_do_not_reach_the_plan(user):
    user.fill(v_gamma="0.8", decoder="model: mp", gamma="3")
    plan = user.view.form.plan
    assert (plan.decoder, plan.gamma, plan.v_gamma) == ("mp", (3,), None)


def test_any_axis_of_the_bench_is_swept_from_its_entry(at_mock, mock_bench):
    swept = {"sweep.v_limit": "1.5, 2", "sweep.supply": "3, 3.3", "sweep.shift_clock": "2 MHz"}
    at_mock.measure(ebn0="3", power="skip", interleave="interleaved", **swept)
    results = load_results(at_mock.campaign.path)
    found = {(r["bias_v_limit"], r["supply_v"], r["shift_clock_hz"]) for r in results.rows()}
    assert found == {(bias, supply, 2e6) for bias in (1.5, 2) for supply in (3, 3.3)}
    assert results.runs[0]["plan"]["interleave"] and results.points[0].power is None


def test_an_axis_answers_at_its_own_entry(user, folder):
    entries = user.view.form.entries
    user.fill(**{"sweep.v_limit": "2:4:1", "sweep.shift_clock": "5"})
    assert "outside its limits" in entries["sweep.v_limit"].problem.text()
    assert "write a unit" in entries["sweep.shift_clock"].problem.text()
    user.fill(**{"sweep.v_limit": "3", "sweep.shift_clock": "", "sweep.supply": "2.5, 3.3"})
    assert "supply" in entries["sweep.supply"].problem.text() and not user.run.start.isEnabled()
    Plan(sweep={"v_other": 1}).save(folder / "plan.toml")
    user.with_file("Ctrl+O", folder / "plan.toml")
    foreign = user.view.form.entries["sweep.v_other"]
    assert foreign.editor.isVisible() and "no such axis" in foreign.problem.text()


@pytest.fixture
def oven(monkeypatch):
    state = {"now": 25.0}
    control = axes.Control(
        start=lambda bench: 25.0,
        get=lambda bench: state["now"],
        set=lambda bench, degrees: state.update(now=degrees),
    )
    axis = axes.Axis(name="oven", column="oven_c", symbol="oven", limits=(0, 85), control=control)
    axes.AXES.append(axis)
    yield state
    axes.AXES.remove(axis)


def test_a_new_axis_finds_its_entry(oven, user):
    entry = user.view.form.entries["sweep.oven"]
    assert entry.label.text() == "Oven" and entry.editor.placeholderText() == "25"
    user.type(entry.editor, "99")
    assert "outside 0 to 85" in entry.problem.text()
    user.measure(ebn0="2, 3", **{"sweep.oven": "20, 60"})
    assert user.table["oven"] == ["20", "20", "60", "60"]
    assert user.legend[1:3] == ["oven = 20", "oven = 60"] and oven["now"] == 25


def test_a_unit_at_the_end_of_a_range_is_understood(user):
    user.fill(decode_time="0.5:2.5:0.5 us")
    assert user.view.form.plan.decode_time == (0.5e-6, 1e-6, 1.5e-6, 2e-6, 2.5e-6)


def test_a_result_name_gets_the_suffix_that_the_open_dialog_lists(user, folder):
    user.measure(ebn0="2", out="vg0.74")
    assert [each.name for each in folder.glob("vg*")] == ["vg0.74.sqlite"]
    (folder / "vg0.74.sqlite").rename(folder / "bare")
    user.measure(ebn0="3", out="bare")
    assert len(load_results("bare").points) == 2


def test_a_bias_set_by_hand_outlasts_start_and_a_sweep(at_mock, mock_bench):
    user, page = at_mock, at_mock.window.bench_view
    row = page.biases.rows["v_gamma"]
    user.click(page.connect_button)
    user.type(row.entry, "0.8")
    user.click(row.set)
    user.measure(ebn0="2", power="skip")
    assert [each.point.v_gamma for each in user.campaign.points] == [0.8]
    user.measure(v_gamma="0.7, 0.9", decode_time="1 us")
    assert len(user.campaign.points) == 3 and mock_bench.volts["v_gamma"] == 0.8
    assert user.window.header.readouts["decode time"].text() == "2.5 µs"
    user.type(row.entry, "0.75")
    user.click(row.set)
    assert user.view.form.plan.v_gamma == (0.7, 0.9)  # what was typed goes first


def test_a_plan_asks_before_it_swaps_the_bench_or_drops_the_calibration(
    at_mock, mock_bench, folder
):
    user, station, choice = at_mock, at_mock.station, at_mock.window.choice
    Calibration(chip_id=station.bench.chip_id, simulated=True, v_gamma=0.8).save("cal.json")
    station.apply_calibration("cal.json")
    user.settle()
    for bench in "sim", mock_bench.bench_file:
        Plan(bench=bench, seed=9).save("plan.toml")
        user.with_file("Ctrl+O", folder / "plan.toml")
        assert "cal.json would no longer be applied" in choice.text.text()
        user.answer("Cancel")
        assert user.view.form.plan.seed == 1
    user.with_file("Ctrl+O", folder / "plan.toml")
    user.answer("Keep mine")
    assert user.view.form.plan.seed == 9 and station.bench.profile.v_gamma == 0.8
    user.with_file("Ctrl+S", folder / "mine.toml")
    user.with_file("Ctrl+O", folder / "mine.toml")
    assert not choice.isVisible()  # the same files, though by other paths
    user.with_file("Ctrl+O", folder / "plan.toml")
    user.answer("Load the plan's")
    assert station.bench.calibration is None
