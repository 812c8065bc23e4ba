"""The Queue page."""

import threading

from chiphost import FaultError, Plan, load_results, run_campaign
from chiphost.campaign.store import Store
from tests.gui.user import counts_of

ENDLESS = {"min_frame_errors": "0", "max_frames": "1e12"}


def enqueue(user, **texts):
    user.fill(power="skip", **texts)
    user.press("Ctrl+U")


def rows(user):
    page = user.window.queue_view
    user.go_to(page.table)
    user.wait(lambda: page.up_to_date)
    return page.table.texts()


def run_to_the_end(user):
    user.click(user.window.queue_view.start, settle=False)
    user.wait(lambda: not user.window.workspace.queue.running)
    user.settle()


def test_plans_are_sized_ordered_and_run(at_mock, mock_bench, folder):
    user, page = at_mock, at_mock.window.queue_view
    enqueue(user, ebn0="1:3", v_gamma="0.7, 0.8")
    enqueue(user, ebn0="2", v_gamma="")
    enqueue(user, ebn0="9", out="unwanted")
    Plan(decoder="min-sum", ebn0="1, 2").save("model.toml")
    user.click(page.add_file)
    user.pick_file(folder / "model.toml")
    user.click_row(page.table, 2)
    user.click(page.remove)
    user.click_row(page.table, 2)
    user.click(page.earlier)
    user.wait(lambda: page.total.text().startswith("3 plans, 9 points; about"))
    table = rows(user)
    assert table["points"] == ["6", "2", "1"] and table["result file"][1] == "model.sqlite"
    assert all(each.startswith("about") for each in table["time"])
    assert not mock_bench.writes and not list(folder.glob("*.sqlite"))
    user.click(user.window.bench_view.connect_button)
    run_to_the_end(user)
    assert rows(user)["state"] == ["done"] * 3 and mock_bench.is_safe and user.message == ""
    first, _, last = (load_results(name) for name in table["result file"])
    assert counts_of(first.points) == counts_of(
        run_campaign(Plan(ebn0="1:3", v_gamma="0.7,0.8")).points
    )
    assert len(last.points) == 1


def test_make_safe_in_the_middle_ends_the_queue_and_start_resumes_it(at_mock, mock_bench, folder):
    user = at_mock
    enqueue(user, ebn0="2", out="a")
    enqueue(user, out="b", **ENDLESS)
    enqueue(user, out="c", max_frames="256")
    user.press("Ctrl+F5")
    user.wait(lambda: user.campaign.progress and user.campaign.path.name == "b.sqlite")
    user.press("F12")
    user.settle()
    writes = len(mock_bench.writes)
    user.qtbot.wait(400)
    assert mock_bench.is_safe and len(mock_bench.writes) == writes and not user.station.busy
    assert rows(user)["state"] == ["done", "stopped", "waiting"] and user.message == ""
    assert not (folder / "c.sqlite").exists()
    saved = load_results("b.sqlite").points[0].counts.frames
    user.click(user.window.queue_view.start, settle=False)
    user.wait(lambda: user.campaign.points[0].counts.frames > saved)
    user.click(user.window.queue_view.stop)
    assert len(load_results("a.sqlite").runs) == 1 and not (folder / "c.sqlite").exists()


def test_make_safe_between_two_plans(at_mock, mock_bench, folder):
    user = at_mock
    enqueue(user, ebn0="2", out="a")
    enqueue(user, out="b")
    user.campaign.changed.connect(lambda: user.campaign.active or user.station.make_safe())
    run_to_the_end(user)
    assert rows(user)["state"] == ["done", "waiting"] and mock_bench.is_safe


def test_a_refused_plan_is_passed_over_but_a_fault_ends_the_night(at_mock, mock_bench, folder):
    user, page = at_mock, at_mock.window.queue_view
    Plan(bench="sim").save("other.toml")
    user.click(page.add_file)
    user.pick_file(folder / "other.toml")
    assert "it is for the bench sim" in rows(user)["state"][0]  # known before the night
    run_campaign(Plan(ebn0=1, out="taken.sqlite"))
    enqueue(user, ebn0="2", out="taken")
    enqueue(user, out="b", **ENDLESS)
    enqueue(user, out="c")
    mock_bench.inject("bias-drift", after_frames=2000)
    run_to_the_end(user)
    states = [each.partition(":")[0] for each in rows(user)["state"]]
    assert states == ["refused", "refused", "fault", "waiting"]
    assert "reads back" in user.message and mock_bench.is_safe


def test_stop_ends_the_queue_even_if_its_plan_has_just_finished(user, folder, monkeypatch):
    finished, pressed = threading.Event(), threading.Event()

    def lingering(*arguments, **options):  # as while the biases ramp down
        results = run_campaign(*arguments, **options)
        finished.set()
        pressed.wait(60)
        return results

    monkeypatch.setattr("gui.control.campaign.run_campaign", lingering)
    enqueue(user, ebn0="2", out="a")
    enqueue(user, out="b")
    user.press("Ctrl+F5")
    user.wait(finished.is_set)
    user.press("F7")
    pressed.set()
    user.wait(lambda: not user.window.workspace.queue.running)
    user.settle()
    assert rows(user)["state"] == ["done", "waiting"]


def test_a_made_up_name_is_not_used_twice(user, folder):
    enqueue(user, ebn0="2")
    run_to_the_end(user)
    enqueue(user, seed="2")  # into the form, which shows the plan that has run
    for seed in 3, 4:
        Plan(ebn0=2, seed=seed).save("plan.toml")
        user.click(user.window.queue_view.add_file)
        user.pick_file(folder / "plan.toml")
    run_to_the_end(user)
    assert rows(user)["state"] == ["done"] * 4
    seeds = [load_results(name).subject.settings["seed"] for name in rows(user)["result file"]]
    assert seeds == [1, 2, 3, 4] and rows(user)["result file"][2] == "plan.sqlite"


def test_a_fault_in_a_model_s_plan_powers_the_chip_down(at_mock, mock_bench, monkeypatch):
    def commit(*_):
        raise FaultError("the disk is full")

    monkeypatch.setattr(Store, "commit", commit)
    at_mock.click(at_mock.window.bench_view.connect_button)
    at_mock.window.workspace.queue.add(Plan(decoder="min-sum", ebn0=2))
    run_to_the_end(at_mock)
    assert "the disk is full" in at_mock.message and mock_bench.is_safe
