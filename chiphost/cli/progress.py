"""Live progress on standard error: a bar on a terminal, and an occasional line in a log."""

import time

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from chiphost.campaign.progress import Progress
from chiphost.cli import common
from chiphost.inputs.quantities import format_duration

_TERMINAL_SECONDS, _LOG_SECONDS = 0.1, 10


class Display:
    def __init__(self) -> None:
        console = Console(stderr=True)
        self._live = None
        if console.is_terminal:
            self._live = Live(console=console, auto_refresh=False, transient=True)
        self._interval = _TERMINAL_SECONDS if self._live else _LOG_SECONDS
        self._shown = time.monotonic()

    def update(self, text: str, fraction: float) -> None:
        if common.interrupted.is_set():
            raise KeyboardInterrupt
        if time.monotonic() - self._shown < self._interval:
            return
        self._shown = time.monotonic()
        if self._live:
            self._live.start()
            bar = ProgressBar(total=1, completed=fraction, width=40)
            self._live.update(Group(Text(common.one_line(text)), bar), refresh=True)
        else:
            common.tell(text)

    def show(self, progress: Progress) -> None:
        current = progress.current
        left = format_duration(progress.remaining_s)
        self.update(
            f"{current.subject.origin}, point {progress.number}/{progress.points} "
            f"({progress.where}): {current.counts.frame_errors:,} failed of "
            f"{current.counts.frames:,} frames; about {left} left",
            progress.fraction,
        )

    def confirm(self, request: str) -> bool:
        self.close()
        return common.ask_operator(request)

    def close(self) -> None:
        if self._live:
            self._live.stop()
