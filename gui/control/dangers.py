"""Benches that may be live. Only a successful Make safe takes one off the list."""

from pathlib import Path
from typing import NamedTuple

from chiphost.bench.bench import Bench
from chiphost.bench.hardware import HardwareRig
from chiphost.errors import ChiphostError, NotSafeError


class Site(NamedTuple):
    """A bench file as it was loaded."""

    path: Path | None
    biases: frozenset[str]
    has_supply: bool

    @classmethod
    def of(cls, bench: Bench) -> "Site":
        return cls(bench.file.path, frozenset(bench.file.biases), bench.file.supply is not None)

    def replaces(self, old: "Site") -> bool:
        """An edit may mend an address, but an output that it drops could not be made safe."""
        keeps = self.biases >= old.biases and self.has_supply >= old.has_supply
        return self.path == old.path and keeps


class Danger(NamedTuple):
    rig: HardwareRig  # kept, so that Make safe reaches it after another bench has been loaded
    reason: str


class Dangers:
    """The device thread changes it, and the GUI thread reads `text`."""

    def __init__(self) -> None:
        self._by_site: dict[Site, Danger] = {}

    def __bool__(self) -> bool:
        return bool(self._by_site)

    @property
    def text(self) -> str:
        found = dict(self._by_site).items()
        return "\n".join(f"{at.path.name if at.path else 'Bench'}: {it.reason}" for at, it in found)

    def add(self, bench: Bench | None, error: BaseException) -> None:
        if bench and isinstance(bench.rig, HardwareRig):
            self._by_site[Site.of(bench)] = Danger(bench.rig, str(error) or repr(error))

    def look_at(self, bench: Bench | None) -> None:
        """Learn of a shut-down that failed unseen, or of an earlier program that died."""
        if not (bench and isinstance(bench.rig, HardwareRig)) or bench.is_open:
            return
        site = Site.of(bench)
        known = list(filter(site.replaces, self._by_site))
        if reason := self._by_site[known[0]].reason if known else bench.rig.left_live():
            self._by_site[site] = Danger(bench.rig, reason)
        for old in set(known) - {site}:
            del self._by_site[old]

    def make_safe(self, rig: HardwareRig, site: Site) -> list[str]:
        try:
            done = rig.make_safe()
        except NotSafeError as error:
            self._by_site[site] = Danger(rig, str(error))
            raise
        self._by_site.pop(site, None)
        return done

    def make_others_safe(self, but: Site | None) -> list[str]:
        """Those that were loaded earlier. One that fails stays on the list with its new reason."""
        done = []
        for site, danger in list(self._by_site.items()):
            if site != but:
                try:
                    done += self.make_safe(danger.rig, site)
                except ChiphostError as error:
                    self._by_site[site] = danger._replace(reason=str(error))
        return done
