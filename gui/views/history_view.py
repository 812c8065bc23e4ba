"""One point against time: its error rate, and what the bench read meanwhile."""

from datetime import datetime

from gui.control.campaign import Campaign, as_achieved
from gui.parts.basics import Text, column, one_line_note, row, set_role
from gui.parts.page import Page
from gui.parts.reading_choice import ReadingChoice
from gui.parts.strip_chart import Level, StripChart

_VERDICTS = {
    True: "Stable: one error rate explains every stretch.",
    False: "Unstable: the error rate changed while it was measured.",
    None: "Too few failures to tell whether it is stable.",
}
_TIME_UNITS = (("hours", 3600), ("minutes", 60), ("seconds", 1))
_KEY = "Bit error rate of each stretch.   Band: 95 %.   Dashes: the whole point.   ▽ no errors."


class HistoryView(Page):
    def __init__(self, campaign: Campaign) -> None:
        super().__init__()
        self._campaign = campaign
        self.title, self.verdict = Text(role="strong", wrap=True), Text(role="note")
        self.ber, self.read_back = StripChart(logarithmic=True), StripChart()
        self.reading = ReadingChoice()
        self.reading.currentIndexChanged.connect(self.refresh)
        key = one_line_note(_KEY)
        layout = column(
            *(row(self.title, self.verdict), self.ber, row(key, self.reading), self.read_back),
            margin=6,
        )
        layout.setStretch(1, 3)
        layout.setStretch(3, 2)
        self.setLayout(layout)
        campaign.updated.connect(self.refresh)
        campaign.point_chosen.connect(self.refresh)

    def draw(self) -> None:
        result = self._campaign.chosen
        timed = (
            [(s.started, s.ended, s) for s in result.history if s.started and s.ended]
            if result
            else []
        )
        first, last = (timed[0][0], timed[-1][1]) if timed else (0.0, 1.0)
        name, unit = next(
            (each for each in _TIME_UNITS if last - first > 2 * each[1]), _TIME_UNITS[-1]
        )
        span = 0.0, max(last - first, 1e-3) / unit
        placed = [((start - first) / unit, (end - first) / unit, s) for start, end, s in timed]
        self.reading.offer(dict.fromkeys(column for *_, s in timed for column in s.readings))
        self.read_back.setVisible(bool(self.reading.count()))
        self.reading.setVisible(bool(self.reading.count()))
        chosen = self.reading.currentData()
        readings = [
            Level(a, b, s.readings[chosen].mean) for a, b, s in placed if chosen in s.readings
        ]
        self.read_back.draw(readings, span=span, unit=self.reading.unit)
        since = f"{name} since {datetime.fromtimestamp(first):%Y-%m-%d %H:%M:%S}" if timed else ""
        self.ber.set_time_title("" if self.reading.count() else since)
        self.read_back.set_time_title(since)
        if result is None:
            self.ber.draw([], span=span)
            self.title.setText("Select a point in the table to see it against time.")
            self.verdict.setText("")
            return
        rates = [Level(start, end, *result.estimates(s)[0]) for start, end, s in placed]
        self.ber.draw(rates, span=span, mean=Level(*span, result.ber.value))
        where = as_achieved(result).describe(self._campaign.swept)
        self.title.setText(f"{where} ({result.subject.origin})")
        verdict = "Splitting is not tested for drift." if result.tally else _VERDICTS[result.stable]
        self.verdict.setText(verdict if timed else "No times were stored with it.")
        set_role(self.verdict, "problem" if result.stable is False else "note")
