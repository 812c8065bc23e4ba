"""The pin map: which header pin carries each of the chip's signals."""

from chiphost.inputs.files import PathLike
from chiphost.inputs.settings import SettingError, suggest
from chiphost.inputs.toml_file import read_settings_text, toml_table
from firmware.board import CHIP_SIGNALS, Board

PIN_MAP_VERSION = 1


def load_pin_map(board: Board, path: PathLike | None) -> dict[str, str]:
    """Header labels by signal. A file names them all, so that no pin is driven by surprise."""
    if path is None:
        return dict(zip(CHIP_SIGNALS, board.default_labels, strict=True))
    with toml_table(
        read_settings_text(path), path, kind="pin map", version=PIN_MAP_VERSION
    ) as table:
        signal_at: dict[str, str] = {}
        for signal, written in table.items():
            if signal not in CHIP_SIGNALS:
                raise SettingError((signal,), f"unknown signal; {suggest(signal, CHIP_SIGNALS)}")
            label = str(written).strip().upper()
            if label not in board.header:
                problem = f"{board.name} has no free header pin {written!r}"
                raise SettingError((signal,), f"{problem}; write {board.header_summary}")
            if label in signal_at:
                raise SettingError((signal,), f"{label} already carries {signal_at[label]}")
            signal_at[label] = signal
        if missing := [signal for signal in CHIP_SIGNALS if signal not in table]:
            raise SettingError((), f"no pin is given for {', '.join(missing)}")
    label_of = {signal: label for label, signal in signal_at.items()}
    return {signal: label_of[signal] for signal in CHIP_SIGNALS}
