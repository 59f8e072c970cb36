"""Help for people who do not program: Typer's, without the Python types of flags and arguments."""

from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from streamer.cli.wildcards import expanded


def _hide_types(params: list[Any]) -> None:
    """A flag takes no value, and an argument's name says what it takes. Other options have a `metavar`."""
    for param in params:
        if param.param_type_name == "argument" or param.is_flag:
            param.display_type_rich = lambda ctx: None  # Typer has no setting for this.


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, expanded(args, self))

    def invoke(self, ctx: Any) -> Any:
        from streamer.cli.keeping import keeping_earlier_files  # It loads NumPy, which help does without.

        with keeping_earlier_files(ctx.command_path, ctx.params):
            return super().invoke(ctx)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Each argument as its `metavar` is written, with no braces or dots added."""
        pieces = ["[OPTIONS]"]
        for param in self.params:
            if param.param_type_name == "argument":
                name = str(param.metavar)
                pieces.append(name if param.required or name.startswith("[") else f"[{name}]")
        return pieces


class Group(TyperGroup):
    """A command that has commands."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


class Commands(typer.Typer):
    """A set of commands with such help, which is also shown when none of them is named."""

    def __init__(self, cls: type[Group] = Group, **options: Any) -> None:
        super().__init__(cls=cls, no_args_is_help=True, **options)

    def command(self, name: str | None = None, **options: Any) -> Any:
        return super().command(name, cls=_Command, **options)
