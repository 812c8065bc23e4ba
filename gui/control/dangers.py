"""Benches that may be live. Only a successful Make safe takes one off the list."""

from pathlib import Path
from typing import NamedTuple

from chiphost.bench.bench import Bench
from chiphost.bench.hardware import HardwareRig
from chiphost.errors import ChiphostError, NotSafeError


class Danger(NamedTuple):
    rig: HardwareRig  # kept, so that Make safe reaches it after another bench has been loaded
    reason: str


class Dangers:
    """The device thread changes it, and the GUI thread reads `text`."""

    def __init__(self) -> None:
        self._by_file: dict[Path | None, Danger] = {}

    def __bool__(self) -> bool:
        return bool(self._by_file)

    @property
    def text(self) -> str:
        found = dict(self._by_file).items()
        return "\n".join(f"{path.name if path else 'Bench'}: {each.reason}" for path, each in found)

    def add(self, bench: Bench | None, error: BaseException) -> None:
        if bench and isinstance(bench.rig, HardwareRig):
            self._by_file[bench.file.path] = Danger(bench.rig, str(error) or repr(error))

    def look_at(self, bench: Bench | None) -> None:
        """Learn of a shut-down that failed unseen, or of an earlier program that died."""
        if not (bench and isinstance(bench.rig, HardwareRig)) or bench.is_open:
            return
        known = self._by_file.get(bench.file.path)
        if reason := known.reason if known else bench.rig.left_live():
            self._by_file[bench.file.path] = Danger(bench.rig, reason)

    def make_safe(self, rig: HardwareRig, path: Path | None) -> list[str]:
        try:
            done = rig.make_safe()
        except NotSafeError as error:
            self._by_file[path] = Danger(rig, str(error))
            raise
        self._by_file.pop(path, None)
        return done

    def make_others_safe(self, but: Path | None) -> list[str]:
        """Those that were loaded earlier. One that fails stays on the list with its new reason."""
        done = []
        for path, danger in list(self._by_file.items()):
            if path != but:
                try:
                    done += self.make_safe(danger.rig, path)
                except ChiphostError as error:
                    self._by_file[path] = danger._replace(reason=str(error))
        return done
