"""A datasheet's folder: its files, and the record of which steps are behind it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from chiphost.bench.calibration_file import Calibration, load_calibration
from chiphost.campaign.results import Results
from chiphost.campaign.store import load_results
from chiphost.errors import InputError
from chiphost.inputs.files import locked, reason, write_text
from chiphost.inputs.settings import SettingError, Settings
from chiphost.inputs.toml_file import check_version, read_settings_text

RECORD_VERSION = 1


class Record(Settings):
    chip_id: str
    quick: bool
    simulated: bool | None = None  # known once the bench has been open
    checks: tuple[tuple[str, str, str], ...] = ()  # of the self-test: name, status and detail
    done: tuple[str, ...] = ()
    skipped: dict[str, str] = Field(default_factory=dict)  # each with its reason
    unusable: str | None = None  # why the chip could not be brought to decode
    setup: dict[str, str] = Field(default_factory=dict)  # that the campaigns began with


class Folder:
    def __init__(self, path: Path, record: Record) -> None:
        self.path, self.record = path, record
        self.calibration_file = path / "calibration.json"

    @classmethod
    @contextmanager
    def opened(cls, path: Path, *, chip_id: str, quick: bool) -> Iterator[Self]:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path}: {reason(error)}") from None
        file = path / "datasheet.json"
        with locked(file):
            if file.exists():
                record = _load_record(file)
            elif strangers := [each.name for each in path.iterdir() if each.name[0] != "."]:
                raise InputError(f"{path} holds {strangers[0]} but no datasheet: name a new folder")
            else:
                record = Record(chip_id=chip_id, quick=quick)
            if (record.chip_id, record.quick) != (chip_id, quick):
                kind = "a quick" if record.quick else "a full"
                raise InputError(
                    f"{path} holds {kind} datasheet of chip {record.chip_id}: name another folder"
                )
            folder = cls(path, record)
            folder.update()
            yield folder

    def update(self, **changes: Any) -> None:
        self.record = self.record.replace(**changes)
        values = {"version": RECORD_VERSION} | self.record.model_dump(mode="json")
        write_text(self.path / "datasheet.json", json.dumps(values, indent=2) + "\n")

    def is_behind(self, step: str) -> bool:
        return step in self.record.done or step in self.record.skipped

    def finish(self, step: str, *, skipped_because: str | None = None) -> None:
        if skipped_because:
            self.update(skipped=self.record.skipped | {step: skipped_because})
        else:
            self.update(done=(*self.record.done, step))

    def result_file(self, step: str) -> Path:
        return self.path / f"{step}.sqlite"

    def results(self, step: str) -> Results | None:
        return load_results(self.result_file(step)) if step in self.record.done else None

    def calibration(self) -> Calibration | None:
        return load_calibration(self.calibration_file) if self.calibration_file.exists() else None


def _load_record(file: Path) -> Record:
    try:
        values = dict(json.loads(read_settings_text(file)))
        check_version(values.pop("version", None), file, kind="datasheet", newest=RECORD_VERSION)
        return Record(**values)
    except (json.JSONDecodeError, TypeError, SettingError) as error:
        raise InputError(f"{file} is damaged: {error}") from None
