"""The form: what it refuses, and what it keeps."""

import pytest

from chiphost.campaign.plan import Plan, load_plan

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
}
ON_A_DECODER = COMMON | {
    "decoder": "from-a-later-version",
    "code": "h.alist",
    "gamma": "0:4:0.5",
    "message_noise": [0, 0.5],
    "iterations": 9,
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
    user.with_file("Ctrl+S", folder / "out.toml")
    assert load_plan(folder / "out.toml") == load_plan(folder / "in.toml")


def test_a_missing_bench_does_not_fall_back_to_the_simulator(user, folder):
    Plan(bench="absent.toml").save(folder / "plan.toml")
    user.with_file("Ctrl+O", folder / "plan.toml")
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
