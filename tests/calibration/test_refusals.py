"""What the procedures do with a chip that is not decoding, or whose answers decide nothing."""

import numpy as np
import pytest

from calibration import calibrate
from calibration.probe import InconclusiveError, NotApplicableError
from calibration.procedures import PROCEDURES
from calibration.summaries import summary
from chiphost import open_bench
from chiphost.bench.file import BenchFile
from chiphost.model.code import Code
from chiphost.model.matrix_files import stand_in_code
from hil_mock.bench import MockBench

SWAPPED = [1, 0, *range(2, 32)]


@pytest.mark.parametrize("name", [name for name in PROCEDURES if name != "wiring"])
@pytest.mark.parametrize(
    "die", [{"output_order": range(31, -1, -1)}, {"output_order": SWAPPED}, {"output_high": 1}]
)
def test_nothing_is_saved_from_a_chip_that_is_not_decoding(name, die, tmp_path):
    with open_bench(BenchFile(sim=die)) as bench:
        with pytest.raises(InconclusiveError, match="calibrate wiring"):
            calibrate(bench, name, out=tmp_path / "die.json", quick=True)
        assert bench.is_open and bench.shift_clock == 1e6
    assert not list(tmp_path.glob("*.json"))


def test_nothing_is_saved_through_a_graph_with_two_wrong_edges(tmp_path):
    first, *others = checks = [list(check) for check in stand_in_code().checks]
    second = next(check for check in others if not set(check) & set(first))
    first[0], second[0] = second[0], first[0]
    (matrix := tmp_path / "die.alist").write_text(Code.from_checks(32, checks).to_alist())
    with (
        open_bench(BenchFile(sim={"code": str(matrix)})) as bench,
        pytest.raises(InconclusiveError, match="graph in use is not this chip's"),
    ):
        calibrate(bench, "v-gamma", quick=True)


def test_a_full_scale_at_which_nothing_decodes_is_not_saved():
    with open_bench() as bench, pytest.raises(InconclusiveError, match="full scale of 80"):
        calibrate(bench, "full-scale", full_scale="80,100", quick=True)


def test_a_setting_without_effect_has_no_best_value():
    with open_bench() as bench, pytest.raises(InconclusiveError, match="very same errors"):
        calibrate(bench, "v-gamma", v_gamma="0.2,0.3,0.4")  # all below the tail's threshold


def test_a_flat_optimum_is_given_as_a_range():
    with open_bench() as bench:
        found = calibrate(bench, "v-gamma", v_gamma="0.6:0.95:0.05", min_frame_errors=400)
        low, high = found.findings["v-gamma"]["flat_range"]
        assert low <= 0.7 and 0.8 <= high <= 0.85  # as in the table of docs/simulated-chip.md
        assert f"from {low:g} to {high:g} V" in summary(found, "v-gamma")[1]

        found = calibrate(bench, "v-gamma", v_gamma="0.7,0.73,0.76", ebn0=3)
        assert found.v_gamma == 0.73  # the nearest to the bench's 0.74 V
        assert summary(found, "v-gamma")[0].startswith("No V_γ stands out")


class StickyMock(MockBench):
    """Where its BER is otherwise far the lowest, one output sticks."""

    def decode(self, words, decode_time_s):
        latched = super().decode(words, decode_time_s)
        sticks = self.chip.biases["v_gamma"] == pytest.approx(0.8, abs=0.01)
        return latched | np.uint32(sticks or 1.9e-6 < decode_time_s < 2.1e-6)


def test_no_search_picks_a_setting_at_which_outputs_stick():
    with StickyMock() as mock, open_bench(mock.bench_file) as bench:
        found = calibrate(bench, "v-gamma", v_gamma="0.8,0.97", ebn0=3, quick=True)
        rates = [each["ber"] for each in found.findings["v-gamma"]["candidates"]]
        assert rates[0] < rates[1] and found.v_gamma == 0.97
        assert "outputs stick there: 0.8 V" in " ".join(summary(found, "v-gamma"))
        found = calibrate(bench, "settling", decode_time="2us,3us,5us", factor=50, quick=True)
        assert found.decode_time == pytest.approx(3e-6)


def test_without_a_meter_the_trade_off_does_not_apply(caplog):
    with MockBench(meter=None) as mock, open_bench(mock.bench_file) as bench:
        with pytest.raises(NotApplicableError, match="no supply or meter"):
            calibrate(bench, "tradeoff")
        assert list(calibrate(bench, ["memory", "tradeoff"]).findings) == ["memory"]
    assert "tradeoff was skipped" in caplog.text


@pytest.mark.slow
def test_a_power_that_the_meter_cannot_resolve_is_named():
    with MockBench() as mock, open_bench(mock.bench_file) as bench:
        bench.set_shift_clock("8MHz")
        options = {"v_gamma": "0.74", "decode_time": "50ns,20us", "min_frame_errors": 50}
        found = calibrate(bench, "tradeoff", **options)
    finding = found.findings["tradeoff"]
    assert (len(finding["unresolved"]), len(finding["points"])) == (1, 1)
    assert "could not resolve the core's power" in summary(found, "tradeoff")[1]
