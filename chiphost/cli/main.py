"""The `chiphost` command: finds subcommands, and turns errors into one line and an exit status."""

import logging
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from chiphost import __version__
from chiphost.bench import exits
from chiphost.cli import common, streams
from chiphost.errors import ChiphostError, InputError

_BUILT_IN = {
    "run": "run",
    "simulate": "simulate",
    "plot": "plot",
    "shmoo": "shmoo",
    "export": "export",
    "info": "info",
    "note": "note",
    "replay": "replay",
    "yield": "die_yield",
    "code": "code",
    "reproduce": "reproduce",
    "selftest": "selftest",
    "safe": "safe",
    "ports": "ports",
}


def _plugins() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group="chiphost.commands")}


class _LazyGroup(TyperGroup):
    """Imports a command only when it is asked for."""

    def list_commands(self, ctx: Any) -> list[str]:
        return [*_BUILT_IN, *_plugins()]

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name in _BUILT_IN:
            command_app = import_module(f"chiphost.cli.{_BUILT_IN[cmd_name]}").app
        elif entry := _plugins().get(cmd_name):
            command_app = entry.load()
        else:
            # The parent suggests the nearest of these.
            self.commands = dict.fromkeys(self.list_commands(ctx), self)
            return None
        # A parent gives every command the same plain help, in which [brackets] stay text.
        parent = typer.Typer(rich_markup_mode=None)
        is_group = command_app.registered_callback or len(command_app.registered_commands) > 1
        parent.add_typer(command_app, name=cmd_name if is_group else None)
        (command,) = typer.main.get_group(parent).commands.values()
        command.name = cmd_name
        return command


app = typer.Typer(
    cls=_LazyGroup, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
)


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Test-bench software for an analog LDPC decoder chip. Start with `chiphost run`."""
    if version or context.invoked_subcommand is None:
        typer.echo(f"chiphost {__version__}" if version else context.get_help())
        raise typer.Exit


def main() -> NoReturn:
    streams.set_up()
    logging.basicConfig(handlers=[common.WarningHandler()])
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    exits.handle_signals(_interrupt)
    try:
        status = app(prog_name="chiphost", standalone_mode=False)
        sys.stdout.flush()
    except InputError as error:
        _fail(error, 2)
    except ChiphostError as error:
        _fail(error, 1)
    except typer.TyperException as error:
        _fail(error.format_message(), 2)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except streams.ReaderGone:
        status = 0
    except Exception:
        if not common.interrupted.is_set():
            raise
        status = 130  # an interrupt inside the compiler surfaces as some other error
    sys.exit(status if isinstance(status, int) else 0)


def _interrupt(*_: object) -> None:
    # Native code can swallow the exception, so a running campaign also watches the flag.
    common.interrupted.set()
    raise KeyboardInterrupt


def _fail(message: object, status: int) -> NoReturn:
    with suppress(streams.ReaderGone):
        common.tell(f"error: {message}")
    sys.exit(status)
