"""The command's entry point. Command modules import their heavy work only when they run."""

import logging
import sys
from importlib import import_module
from typing import Annotated, Any

import typer

from estimators.errors import GaitstreamError
from streamer.cli.help import Commands, Group
from streamer.cli.streams import write_plainly

# Each command is the function or Typer group `command` in the module of that name, in its panel's folder.
PANELS = {
    "live": ("demo", "serve", "replay", "view", "device", "keys"),
    "files": ("samples", "report", "track", "check", "info", "export", "cycles", "batch"),
    "statistics": ("tube", "compare", "power", "norms", "monitor", "elastic", "predict"),
}
_PANEL_OF = {name: panel for panel, names in PANELS.items() for name in names}
COMMANDS = tuple(_PANEL_OF)


class _InPanelOrder(Group):
    def list_commands(self, ctx: Any) -> list[str]:
        """Typer would put `device` and `norms`, which have commands of their own, last."""
        return sorted(self.commands, key=COMMANDS.index)


class _Once(logging.Filter):
    """A command may read a file twice, for its markers and for its plates. What it has to say of it is said once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def filter(self, record: logging.LogRecord) -> bool:
        is_new = record.getMessage() not in self._said
        self._said.add(record.getMessage())
        return is_new


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"gaitstream {version('gaitstream')}")
        raise typer.Exit


_Version = Annotated[
    bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
]


def build(names: tuple[str, ...] = COMMANDS) -> typer.Typer:
    """The command line, with these commands."""
    app = Commands(_InPanelOrder, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def gaitstream(version: _Version = False) -> None:
        """Live joint angles from markers and IMUs, and statistics that say whether a gait changed.

        Example: gaitstream demo
        """

    for name in names:
        panel = _PANEL_OF[name]
        command = import_module(f"streamer.cli.{panel}.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel.capitalize())
        else:
            app.command(name, rich_help_panel=panel.capitalize())(command)
    return app


def main(args: list[str] | None = None) -> None:
    """Run a command. A user's mistake ends in a message and exit status 2."""
    args = sys.argv[1:] if args is None else args
    write_plainly()
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    logging.getLogger("gaitstream").setLevel(logging.INFO)
    files_log = logging.getLogger("gaitstream.files")
    files_log.addFilter(once := _Once())
    try:
        build((args[0],) if args and args[0] in COMMANDS else COMMANDS)(args, prog_name="gaitstream")
    except GaitstreamError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"Error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(2)
    finally:
        files_log.removeFilter(once)
