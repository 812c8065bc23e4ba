"""The Frames page: why a frame failed, and whether it fails again."""

from functools import partial
from typing import TypeAlias

import numpy as np
from PyQt5.QtWidgets import QComboBox, QDoubleSpinBox, QListWidget, QStackedWidget

from chiphost.campaign.decoder_source import DEFAULT_GAMMA, options_of
from chiphost.campaign.point import Point
from chiphost.campaign.results import PointResult
from chiphost.model.counts import FailedFrame
from chiphost.model.decoder import RULES
from gui.control.campaign import as_achieved
from gui.control.replays import REPLAYS, Replayed, replay_on_chip, replay_on_reference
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

_Question: TypeAlias = tuple[FailedFrame, str, float]  # with the reference's rule and γ

_POINTS_AT_A_TIME = 200  # added to the list in one drawing


class FramesView(Page):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._results: dict[Point, PointResult] = {}
        self._listed: list[Point] = []
        self._frames: tuple[FailedFrame, ...] = ()
        self._asked: _Question | None = None
        self._replays: dict[str, Replayed] = {}
        self.point, self.frame, self.rule = QComboBox(), QListWidget(), QComboBox()
        self.point.setToolTip("Points that have failed frames")
        self.point.setMinimumContentsLength(52)
        self.point.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLength)
        self.rule.setToolTip("The reference model that decodes the same frame")
        self.rule.addItems(RULES)
        self.rule.setCurrentText("mp")
        self.gamma = QDoubleSpinBox()
        self.gamma.setValue(DEFAULT_GAMMA)
        self.gamma.setSingleStep(0.5)
        self.gamma.setToolTip("The margin of the MP reference, in LLR units")
        self.replay = button(
            "Replay on the chip",
            self._replay,
            f"Decode this frame {REPLAYS} times, under its own conditions.",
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
        added = listed[self.point.count() :][:_POINTS_AT_A_TIME]
        self.point.addItems([str(as_achieved(self._results[each])) for each in added])
        self.point.blockSignals(False)
        self._list_frames()
        if self.point.count() < len(listed):
            self.refresh()

    def _list_frames(self) -> None:
        result = self._result()
        frames = result.counts.failed if result else ()
        if frames != self._frames:
            kept = self.frame.currentRow() if frames[:1] == self._frames[:1] else 0
            self._frames = frames
            self.frame.blockSignals(True)
            self.frame.clear()
            self.frame.addItems(f"frame {each.index:,}: {_wrong_bits(each)}" for each in frames)
            self.frame.setCurrentRow(kept)
            self.frame.blockSignals(False)
        self._inspect()

    def _result(self) -> PointResult | None:
        return self._results[self._listed[self.point.currentIndex()]] if self._listed else None

    def _inspect(self) -> None:
        result, rule, gamma = self._result(), self.rule.currentText(), self.gamma.value()
        self.gamma.setEnabled("gamma" in options_of(rule))
        if result is None:
            return
        frame = self._frames[self.frame.currentRow()]
        if self._asked == (frame, rule, gamma):
            return
        self._asked = asked = frame, rule, gamma
        self._replays = {}
        self.origin.show_origin(result.subject.origin)
        self._show(frame)

        def ask() -> Replayed | None:
            wanted = asked is self._asked and result.subject.matrix
            return replay_on_reference(result, frame, rule=rule, gamma=gamma) if wanted else None

        self._workspace.background.submit(ask, partial(self._accept, asked, "Reference"))

    def _replay(self) -> None:
        station, result, asked = self._workspace.station, self._result(), self._asked
        if result and asked:
            ask = partial(replay_on_chip, station, result, asked[0])
            station.perform("replaying a frame", ask, partial(self._accept, asked, "Replayed"))

    def _accept(self, asked: _Question, name: str, replayed: Replayed | None) -> None:
        if replayed and asked is self._asked:
            self._replays[name] = replayed
            self._show(asked[0])

    def _show(self, frame: FailedFrame) -> None:
        replays = self._replays
        code = next((each.code for each in replays.values()), None)
        summary = f"Frame {frame.index:,}: {_wrong_bits(frame)}"
        if code and (failing := unsatisfied_checks(code, frame)):
            summary += f", {counted(len(failing), 'unsatisfied check')}"
        elif code:
            summary += ", yet a valid codeword"
        self.summary.setText(summary)
        self.verdict.setText(" ".join(each.verdict for each in replays.values()))
        own = {"Decoded" if frame.dac_codes is None else "Latched": frame.decoded}
        others = {name: each.bits for name, each in replays.items() if each.bits is not None}
        self.grid.show_frame(frame, code, own | others)
        self._enable()

    def _enable(self) -> None:
        self.replay.setEnabled(self._workspace.station.ready and bool(self._replays))


def _wrong_bits(frame: FailedFrame) -> str:
    return counted(int(np.count_nonzero(frame.sent != frame.decoded)), "wrong bit")
