import pytest

from chiphost import InputError, Plan, load_results, run_campaign, shmoo
from chiphost.report.shmoo import slices_of
from chiphost.report.shmoo_figure import shmoo_figure
from tests.terminal import chiphost


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    sweep = {"v_limit": "0.9,1.2,2", "supply": "2,3.3"}
    out = tmp_path_factory.mktemp("shmoo") / "a.sqlite"
    run_campaign(Plan(ebn0="4,12", sweep=sweep, max_frames=2048, out=out, label="$x_"))
    return out


def test_a_cell_is_decided_only_if_its_whole_interval_is(path):
    noisy, clean = slices_of(load_results(path).points, x="bias_v_limit", y="supply_v")
    assert (noisy.xs, noisy.ys, noisy.others.ebn0_db) == ([0.9, 1.2, 2], [2, 3.3], 4)
    cell = noisy.cells[2, 1]
    assert (cell.result.point.bias_v_limit, cell.result.point.supply_v) == (2, 3.3)
    value, low, high = cell.result.ber
    verdicts = [cell.verdict(limit) for limit in (0.99 * low, value, 1.01 * high)]
    assert verdicts == ["fail", "undecided", "pass"]
    assert not clean.cells[2, 1].result.counts.frame_errors
    assert [clean.cells[2, 1].verdict(limit) for limit in (1e-2, 1e-6)] == ["pass", "undecided"]


def test_the_figure_states_its_origin_its_conditions_and_each_cell(path):
    points = load_results(path).points
    figure = shmoo_figure(points, x="bias_v_limit", y="supply_v", limit=1e-6)
    assert "(simulated)" in figure.get_suptitle() and "Vγ = 0.74 V" in figure.get_suptitle()
    assert [axes.get_title() for axes in figure.axes] == ["4 dB", "12 dB"]
    assert [len(axes.texts) for axes in figure.axes] == [6, 6]
    assert any(patch.get_hatch() for patch in figure.axes[1].patches)
    assert "undecided" in [text.get_text() for text in figure.legends[0].texts]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"x": "v_limt"}, "did you mean 'v_limit'"),
        ({"x": "supply"}, "two different axes"),
        ({"x": "gamma"}, "these results sweep ebn0, v_limit, supply"),
        ({"limit": 2}, "between 0 and 1"),
    ],
)
def test_bad_arguments_name_their_cause(path, arguments, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        shmoo(path, tmp_path / "a.png", **{"x": "v_limit", "y": "supply"} | arguments)


def test_the_commands(path, tmp_path):
    out = tmp_path / "a.png"
    assert chiphost("shmoo", path, "--x", "v-limit", "--y", "supply", "--out", out).status == 0
    assert out.read_bytes().startswith(b"\x89PNG")
    assert chiphost("note", path, "fan on'); DROP TABLE notes; --\nµ").status == 0
    status, text, _ = chiphost("info", path)
    assert status == 0 and text.startswith("SIMULATED")
    for expected in (
        "v_limit (V): 0.9, 1.2, 2",
        "stand-in graph",
        ": done",
        "DROP TABLE notes; -- µ",
    ):
        assert expected in text
