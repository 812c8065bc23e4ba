"""The Frames page: why a frame failed, and whether it fails again."""

from functools import lru_cache

import numpy as np
from PyQt5.QtWidgets import QComboBox, QDoubleSpinBox, QListWidget, QStackedWidget

from chiphost.arrays import U8
from chiphost.bench.file import V_GAMMA
from chiphost.campaign.decoder_source import DEFAULT_GAMMA
from chiphost.campaign.point import Point
from chiphost.campaign.replay import replay_on_bench, replay_on_decoder
from chiphost.campaign.results import PointResult
from chiphost.model.code import Code
from chiphost.model.counts import FailedFrame
from chiphost.model.matrix_files import parse_alist
from gui.control.overlays import REFERENCES
from gui.control.workspace import Workspace
from gui.parts import basics
from gui.parts.basics import (
    STRETCH,
    Badge,
    Text,
    button,
    column,
    counted,
    heading,
    panel,
    row,
)
from gui.parts.page import Page
from gui.views.frame_grid import FrameGrid, unsatisfied_checks

_REPLAYS = 100


class FramesView(Page):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._results: dict[Point, PointResult] = {}
        self._listed: list[Point] = []
        self._frames: tuple[FailedFrame, ...] = ()
        self._asked: object = None
        self._code: Code | None = None
        self._verdict = ""
        self._answers: dict[str, U8] = {}
        self.point, self.frame, self.rule = QComboBox(), QListWidget(), QComboBox()
        self.point.setToolTip("Points that have failed frames")
        self.point.setMinimumContentsLength(28)
        self.point.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLength)
        self.rule.setToolTip("The reference model that decodes the same frame")
        for rule, name in REFERENCES.items():
            self.rule.addItem(name, rule)
        self.gamma = QDoubleSpinBox()
        self.gamma.setValue(DEFAULT_GAMMA)
        self.gamma.setSingleStep(0.5)
        self.gamma.setToolTip("The margin of the MP reference, in LLR units")
        self.replay = button(
            "Replay on the chip",
            self._replay,
            f"Decode this frame {_REPLAYS} times, at its own Vγ and decode time.",
            role="primary",
        )
        self.origin, self.summary = Badge(), Text(role="strong", wrap=True)
        self.verdict, self.grid = Text(wrap=True), FrameGrid()
        key = "Red: a wrong bit, or a sign that the noise flipped. Grey: a failing check's bits."
        bar = row(self.origin, Text("Point"), self.point, STRETCH, Text("Reference"), self.rule)
        bar.addLayout(row(Text("γ"), self.gamma, self.replay))
        detail = column(self.summary, self.verdict, self.grid, Text(key, role="note", wrap=True))
        parts = {panel(column(heading("Failed frames"), self.frame)): 200, panel(detail): 1150}
        layout = column(bar, basics.splitter("frames", parts), margin=10)
        layout.setStretch(1, 1)
        self._stack = QStackedWidget()
        self._stack.addWidget(basics.empty_notice("Failed frames appear here as a campaign runs."))
        self._stack.addWidget(panel(layout))
        self.setLayout(column(self._stack))
        self.point.currentIndexChanged.connect(self._list_frames)
        for signal in (self.frame.currentRowChanged, self.rule.currentIndexChanged):
            signal.connect(self._inspect)
        self.gamma.valueChanged.connect(self._inspect)
        workspace.campaign.updated.connect(self.refresh)
        workspace.station.changed.connect(self._enable)

    def draw(self) -> None:
        points = self._workspace.campaign.points
        self._results = {each.point: each for each in points if each.counts.failed}
        self._stack.setCurrentIndex(bool(self._results))
        listed = list(self._results)
        self.point.blockSignals(True)
        if listed[: len(self._listed)] != self._listed:
            self.point.clear()
        self._listed = listed
        self.point.addItems([str(each) for each in listed[self.point.count() :]])
        self.point.blockSignals(False)
        self._list_frames()

    def _list_frames(self) -> None:
        result = self._result()
        frames = result.counts.failed if result else ()
        if frames != self._frames:
            kept = self.frame.currentRow() if frames[:1] == self._frames[:1] else 0
            self._frames = frames
            self.frame.blockSignals(True)
            self.frame.clear()
            self.frame.addItems(
                f"frame {each.index:,}: {_wrong_bits(each, each.decoded)}" for each in frames
            )
            self.frame.setCurrentRow(kept)
            self.frame.blockSignals(False)
        self._inspect()

    def _result(self) -> PointResult | None:
        return self._results[self._listed[self.point.currentIndex()]] if self._listed else None

    def _inspect(self) -> None:
        result, rule, gamma = self._result(), self.rule.currentData(), self.gamma.value()
        self.gamma.setEnabled(rule == "mp")
        if result is None:
            return
        frame = self._frames[self.frame.currentRow()]
        if self._asked == (frame, rule, gamma):
            return
        self._asked = asked = frame, rule, gamma
        own = "Decoded" if frame.dac_codes is None else "Latched"
        self._code, self._answers = None, {own: frame.decoded}
        self.origin.show_origin(result.subject.origin)
        self._verdict = ""
        self._show(frame)
        if (matrix := result.subject.matrix) is None:
            return

        def decode() -> tuple[Code, U8] | None:
            if asked is not self._asked:
                return None
            code = _code_of(matrix)
            options = {"rule": rule, "gamma": gamma, "early_stop": True}
            return code, replay_on_decoder(code, result, [frame], **options)[0]

        def accept(found: tuple[Code, U8] | None) -> None:
            if found and asked is self._asked:
                self._code, self._answers["Reference"] = found
                outcome = "decodes it correctly"
                if (found[1] != frame.sent).any():
                    outcome = f"also fails, with {_wrong_bits(frame, found[1])}"
                self._verdict = f"The reference ({REFERENCES[rule]}, simulated) {outcome}."
                self._show(frame)

        self._workspace.background.submit(decode, accept)

    def _show(self, frame: FailedFrame, replayed: str = "") -> None:
        summary = f"Frame {frame.index:,}: {_wrong_bits(frame, frame.decoded)}"
        if self._code:
            failing = len(unsatisfied_checks(self._code, frame))
            summary += (
                f", {counted(failing, 'unsatisfied check')}"
                if failing
                else ", yet a valid codeword"
            )
        self.summary.setText(summary)
        self.verdict.setText(f"{self._verdict} {replayed}")
        self.grid.show_frame(frame, self._code, self._answers)
        self._enable()

    def _enable(self) -> None:
        self.replay.setEnabled(self._workspace.station.ready and self._code is not None)

    def _replay(self) -> None:
        station, code, result, asked = (
            self._workspace.station,
            self._code,
            self._result(),
            self._asked,
        )
        if code is None or result is None:
            return
        frame = self._frames[self.frame.currentRow()]

        def play() -> tuple[U8, str]:
            with station.powered() as bench:
                volts, seconds = bench.biases[V_GAMMA], bench.decode_time
                answers = replay_on_bench(bench, code, result, [frame] * _REPLAYS)
                bench.set_bias(V_GAMMA, volts)
                bench.set_decode_time(seconds)
                return (
                    answers,
                    f"{bench.chip_id} ({'simulated' if bench.simulated else 'measured'})",
                )

        def accept(played: tuple[U8, str]) -> None:
            answers, chip = played
            if asked is self._asked:
                self._answers["Replayed"] = answers[0]
                same, right = (
                    (answers == b).all(axis=1).sum() for b in (frame.decoded, frame.sent)
                )
                self._show(
                    frame,
                    f"Of {_REPLAYS} replays on chip {chip}, {same} gave the same wrong answer "
                    f"and {right} were right. The first is shown.",
                )

        station.perform("replaying a frame", play, accept)


def _wrong_bits(frame: FailedFrame, decided: U8) -> str:
    return counted(int(np.count_nonzero(frame.sent != decided)), "wrong bit")


@lru_cache(maxsize=1)
def _code_of(matrix: str) -> Code:
    return parse_alist(matrix, "the campaign's matrix")
