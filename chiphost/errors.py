"""The kinds of failure that a user is told about in one line."""

from importlib.util import find_spec


class ChiphostError(Exception):
    """Base of every error that chiphost raises on purpose."""


class InputError(ChiphostError, ValueError):
    """Something the user gave is wrong. No stored data was touched. Exit status 2."""


class FaultError(ChiphostError):
    """A device, the link or the disk failed. Saved batches are kept. Exit status 1."""


class NotSafeError(FaultError):
    """A shut-down failed, so a bias or the supply may still be live. Exit status 1."""


class ShutDownError(FaultError):
    """A call was cut short because someone shut the bench down. No device failed."""


def require_extra(extra: str, *modules: str) -> None:
    """Say how to install `extra` if one of its top-level modules is missing."""
    for module in modules:
        if find_spec(module) is None:
            raise InputError(
                f"this needs the '{extra}' extra ({module} is not installed): "
                f'in the chiphost source folder, run: pip install ".[{extra}]"'
            )
