"""Taking a die through self-test, calibration and campaigns, from wherever it stands."""

import hashlib
from collections.abc import Callable

from calibration.datasheet.campaigns import POWER, Campaign, campaigns
from calibration.datasheet.folder import Folder
from calibration.probe import InconclusiveError, Step
from calibration.procedures import PROCEDURES, calibrate
from chiphost.bench.bench import Bench
from chiphost.bench.file import V_GAMMA
from chiphost.bench.selftest import CLEAN_CODEWORDS, Check, run_selftest
from chiphost.campaign.plan import Plan
from chiphost.campaign.progress import Progress
from chiphost.campaign.runner import run_campaign
from chiphost.errors import FaultError, InputError
from chiphost.inputs.files import write_text
from chiphost.link.protocol import FRAME_BYTES
from chiphost.link.timing import DEFAULT_CLOCK_HZ
from chiphost.model.decoder import Decoder

CALIBRATION = "calibration"
# The trade-off is left out, because the shmoo and the power campaign cover it.
CALIBRATED = [name for name in PROCEDURES if name != "tradeoff"]

_SWEEPING_V_GAMMA = ("v-gamma", "gamma")
_OVERHEAD = 1.15  # ramps, read-backs and round trips


class Survey:
    def __init__(
        self,
        bench: Bench,
        folder: Folder,
        *,
        on_step: Callable[[str], None] = lambda title: None,
        on_progress: Callable[[str, float], None] = lambda text, fraction: None,
    ) -> None:
        self._bench, self._folder = bench, folder
        self._on_step, self._on_progress = on_step, on_progress
        self._quick = folder.record.quick

    def forecast(self) -> tuple[int, float]:
        """The frames still to play at most, and the seconds that a real board would need."""
        file = self._bench.file
        procedures = (PROCEDURES[name] for name in self._procedures_left())
        frames = sum(each.quick_frames if self._quick else each.frames for each in procedures)
        frames += sum(each.frames for each in self._campaigns_left())
        pins = self._bench.profile.timing.frame_time(
            DEFAULT_CLOCK_HZ, self._bench.profile.decode_time
        )
        wire = 10 * FRAME_BYTES / file.link.baud if file.link else 0
        return frames, _OVERHEAD * frames * max(pins, wire)

    def run(self) -> None:
        bench, folder = self._bench, self._folder
        if found := folder.calibration():
            bench.apply(found)
        self._require_same_setup()
        on_chip = [each for each in self._campaigns_left() if each.decoder is None]
        if on_chip:
            with bench:
                self._bring_up()
                for campaign in [] if folder.record.unusable else on_chip:
                    self._run(campaign)
        # The chip is safe by now, and these need only its graph.
        for campaign in [] if folder.record.unusable else self._campaigns_left():
            self._run(campaign)

    def _require_same_setup(self) -> None:
        """The page sets all campaigns side by side, as of one chip at one operating point."""
        began, now = self._folder.record.setup, _setup(self._bench)
        if began and began != now:
            changed = ", ".join(name for name in began | now if began.get(name) != now.get(name))
            raise InputError(
                f"the campaigns in {self._folder.path} began with another {changed}: "
                "put that back, or name a new folder"
            )

    def _procedures_left(self) -> list[str]:
        if self._folder.is_behind(CALIBRATION):
            return []
        found = self._folder.calibration()
        return [name for name in CALIBRATED if not (found and name in found.findings)]

    def _campaigns_left(self) -> list[Campaign]:
        return [
            each for each in campaigns(quick=self._quick) if not self._folder.is_behind(each.name)
        ]

    def _bring_up(self) -> None:
        bench, folder = self._bench, self._folder
        if folder.record.simulated not in (None, bench.simulated):
            raise InputError(f"of {folder.path} and this bench, one is simulated and one is not")
        folder.update(simulated=bench.simulated)
        self._on_step("Self-test")
        self._test_bench()
        if folder.is_behind(CALIBRATION):  # a change now would disown the campaigns so far
            return
        folder.update(skipped={}, unusable=None)
        for name in self._procedures_left():
            self._calibrate(name)
            # With no wiring, the rest makes sense only if the bench file's own is right.
            if name == "wiring" and folder.is_behind(name) and not self._test_bench():
                folder.update(unusable=folder.record.skipped[name])
                return
        self._test_bench()
        folder.finish(CALIBRATION)

    def _test_bench(self) -> bool:
        """Raises if the bench is at fault. Returns whether the chip decodes as it is now wired."""
        checks: list[Check] = run_selftest(self._bench)
        self._folder.update(checks=checks)
        failed = [check for check in checks if check.status == "fail"]
        for check in failed:
            if check.name != CLEAN_CODEWORDS or not self._bench.is_open:
                raise FaultError(f"the self-test failed at {check.name}: {check.detail}")
        return not failed

    def _calibrate(self, name: str) -> None:
        bench, folder = self._bench, self._folder
        if name in _SWEEPING_V_GAMMA and bench.file.biases[V_GAMMA].source == "manual":
            return folder.finish(name, skipped_because="V_γ is set by hand on this bench")
        self._on_step(f"Calibration: {PROCEDURES[name].title}")

        def show(step: Step) -> None:
            self._on_progress(f"{bench.origin}, {name}: {step.activity}", step.fraction)

        try:
            out = folder.calibration_file
            bench.apply(calibrate(bench, name, out=out, quick=self._quick, on_progress=show))
        except InconclusiveError as error:
            folder.finish(name, skipped_because=str(error))

    def _run(self, campaign: Campaign) -> None:
        bench, folder = self._bench, self._folder
        if obstacle := self._obstacle(campaign):
            return folder.finish(campaign.name, skipped_because=obstacle)
        self._on_step(campaign.title)
        folder.update(setup=_setup(bench))
        keys = {"out": folder.result_file(campaign.name)} | campaign.keys(bench)

        def show(progress: Progress) -> None:
            origin = progress.current.subject.origin
            self._on_progress(f"{origin}, {campaign.name}: {progress.where}", progress.fraction)

        if campaign.decoder:
            write_text(matrix := folder.path / "graph.alist", bench.code.to_alist())
            run_campaign(Plan(decoder=campaign.decoder, code=matrix, **keys), on_progress=show)
        else:
            run_campaign(Plan(**{"power": False} | keys), bench=bench, on_progress=show)
        folder.finish(campaign.name)

    def _obstacle(self, campaign: Campaign) -> str | None:
        if campaign.name == POWER and not self._bench.has_meter:
            return "the bench file has no [supply] or [meter] table"
        if campaign.decoder:
            try:
                Decoder(rule=campaign.decoder).check(self._bench.code)
            except InputError as error:
                return str(error)
        return None


def _setup(bench: Bench) -> dict[str, str]:
    """What the campaigns' numbers depend on. Ports and limits may change between runs."""
    profile, calibration = bench.profile, bench.calibration
    wired = profile.wiring.model_dump_json() + profile.code.to_alist()
    return {
        "calibration": calibration.fingerprint if calibration else "",
        "simulated die": "" if bench.file.link else bench.rig.identities["die"],
        "wiring": hashlib.sha256(wired.encode()).hexdigest()[:8],
        "pin timing": profile.timing.model_dump_json(),
        "full scale": str(profile.full_scale),
    } | {column: str(at) for column, at in bench.start_settings().items() if at is not None}
