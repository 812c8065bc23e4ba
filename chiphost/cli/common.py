"""What every command shares: messages, prompts and tables."""

import logging
import re
import sys
import threading
from collections.abc import Mapping, Sequence

import typer

interrupted = threading.Event()


class WarningHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"warning: {record.getMessage()}")


def one_line(text: str) -> str:
    """A user's text must not break the line or steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text)


def tell(message: str) -> None:
    """A message for the person, kept out of the data on standard output."""
    print(one_line(message), file=sys.stderr, flush=True)


def ask_operator(request: str) -> bool:
    """False if the operator declines, or if nobody is there."""
    if interrupted.is_set():  # clean-up code is asking, and the answer may never come
        raise KeyboardInterrupt
    try:
        return typer.confirm(request, default=None, err=True)
    except typer.Abort:
        if interrupted.is_set():
            raise KeyboardInterrupt from None
        return False


def table_lines(columns: Mapping[str, Sequence[str]]) -> list[str]:
    """Right-aligned columns. No cell is ever shortened, as a narrow terminal would have it."""
    cells = [[name, *map(one_line, column)] for name, column in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    return ["  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True)]


def print_table(columns: Mapping[str, Sequence[str]]) -> None:
    print("\n".join(table_lines(columns)))
