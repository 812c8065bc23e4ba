"""`chiphost datasheet`, on a mock die whose wiring nobody stated."""

import re
from html import unescape

import numpy as np
import pytest

from calibration.datasheet.folder import Folder
from calibration.datasheet.headlines import drift, headlines
from calibration.datasheet.page import write_page
from calibration.datasheet.steps import Survey
from chiphost import FaultError, InputError, Plan, load_results, open_bench, run_campaign
from chiphost.bench.calibration_file import Calibration
from chiphost.bench.file import BenchFile
from hil_mock.bench import MockBench
from hil_mock.chip import DieSettings
from tests.terminal import chiphost

SCRAMBLED = DieSettings(
    seed=3,
    coding="offset-binary",
    output_high=1,
    input_order=np.random.default_rng(1).permutation(32).tolist(),
    output_order=np.random.default_rng(2).permutation(32).tolist(),
)


def text_of(page):
    return unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.S))


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_a_quick_datasheet_survives_a_fault_and_stays_within_3_million_frames(tmp_path):
    with MockBench(SCRAMBLED, settings={"chip": {"id": "<b>die</b>"}}) as mock:

        def fail_in_the_shmoo(title):
            if title.startswith("Shmoo"):
                mock.inject("overload", after_frames=5000)

        bench = open_bench(mock.bench_file)
        with Folder.opened(tmp_path, chip_id=bench.chip_id, quick=True) as folder:
            survey = Survey(bench, folder, on_step=fail_in_the_shmoo)
            forecast, _ = survey.forecast()
            with pytest.raises(FaultError, match="overload"):
                survey.run()
        assert mock.is_safe
        mock.repair()
        status, _, told = chiphost(
            "datasheet", "--bench", mock.bench_file, "--out", tmp_path, "--quick"
        )
        assert status == 0 and "on a real board" in told and "Calibration" not in told
        print(mock.fpga.frames_run, forecast)
        assert forecast / 2 < mock.fpga.frames_run <= 3_000_000
        assert mock.is_safe
    page, curve = tmp_path / "datasheet.html", load_results(tmp_path / "curve.sqlite")
    text, html = text_of(page), page.read_text("utf-8")
    assert "Simulated: no physical chip" in text and "<b>die</b>" not in html
    assert not re.search(r'(src|href)="(?!data:)', html)
    assert curve.rows()[-1]["graph"] == "calibrated" and curve.points[-1].ber.value < 1e-3
    first = text[: text.index("BER beside")]
    for figure in (
        f"{curve.points[-1].ber.value:.2e}",
        "BER at 9 dB",
        "Energy per bit",
        "none seen",
    ):
        assert figure in first


def test_a_chip_that_cannot_be_made_to_decode_gets_a_page_that_says_so(tmp_path):
    (bench := tmp_path / "bench.toml").write_text(f"[sim]\nstuck_low = {list(range(20))}\n")
    status, _, told = chiphost(
        "datasheet", "--bench", bench, "--out", tmp_path / "sheet", "--quick"
    )
    assert status == 1 and "the chip was not measured" in told
    assert "skipped: the chip does not decode" in text_of(tmp_path / "sheet" / "datasheet.html")
    assert not list(tmp_path.glob("sheet/*.sqlite"))


def test_power_without_a_meter_is_marked_as_skipped(tmp_path):
    with MockBench(meter=None) as mock:
        bench = open_bench(mock.bench_file)
        with Folder.opened(tmp_path, chip_id=bench.chip_id, quick=True) as folder:
            survey = Survey(bench, folder)
            for name in ["calibration", *(each.name for each in survey._campaigns_left())]:
                if name not in ("curve", "power"):
                    folder.finish(name, skipped_because="not wanted here")
            survey.run()
            assert [each.value for each in headlines(folder) if each.name == "Core power"] == [
                "skipped"
            ]
            assert "skipped: the bench file has no [supply] or [meter]" in text_of(
                write_page(folder)
            )


def test_damage_is_a_headline_and_a_resume_mixes_nothing(tmp_path):
    file = BenchFile(chip={"id": "die"}, sim={"stuck_low": [3]})
    found = Calibration(chip_id="die", simulated=True, stuck_outputs=[3])

    def run(file, calibration):
        with Folder.opened(tmp_path, chip_id="die", quick=True) as folder:
            calibration.save(folder.calibration_file)
            survey = Survey(open_bench(file), folder)
            for name in ["calibration", *(each.name for each in survey._campaigns_left())]:
                if name != "curve":
                    folder.finish(name, skipped_because="not wanted here")
            survey.run()
            return {each.value: each.remark for each in headlines(folder)}

    assert run(file, found)["DAMAGED"].startswith("Stuck outputs: 3.")
    limit = {"v_limit": {"min": 0, "max": 3.3, "safe": 0, "value": 1.8}}
    for other, calibration, cause in (
        (file, found.replace(decode_time=10e-6), "calibration"),
        (file.replace(sim={"seed": 5}), found, "simulated die"),
        (file.replace(bias=limit), found, "v_limit"),
    ):
        with pytest.raises(InputError, match=f"began with another .*{cause}"):
            run(other, calibration)
    assert "DAMAGED" in run(file, found)


def test_a_chip_that_changed_between_the_two_checks_is_called_drifted():
    def check(v_gamma):
        plan = Plan(ebn0=4, v_gamma=v_gamma, min_frame_errors=0, max_frames=16_384)
        return run_campaign(plan, bench=open_bench(BenchFile(sim={}))).points[0]

    assert drift(check(0.9), check(0.9)).value == "none seen"
    assert drift(check(0.9), check(0.95)).value == "THE CHIP DRIFTED"


def test_a_folder_is_never_taken_over(tmp_path):
    with Folder.opened(tmp_path / "a", chip_id="one", quick=True):
        pass
    (tmp_path / "notes.txt").touch()
    for path, chip, quick in (
        (tmp_path, "one", True),
        (tmp_path / "a", "two", True),
        (tmp_path / "a", "one", False),
    ):
        with (
            pytest.raises(InputError, match="folder"),
            Folder.opened(path, chip_id=chip, quick=quick),
        ):
            pass
