"""The command group: it finds subcommands, and turns errors and warnings into messages."""

import atexit
import gc
import importlib
import io
import sys
import warnings
from typing import Any

import click

from creditrho.cli.options import READER_FLAGS, flags_of
from creditrho.errors import CreditRhoWarning, InputError, SamplingError
from creditrho.remedies import command_line

BAD_INPUT = 2
FAILED_DIAGNOSTICS = 3

# Each is a module of this package with a `command`, which imports heavy libraries only when run.
COMMANDS = (
    "read",
    "cohorts",
    "migrations",
    "fit",
    "classical",
    "compare",
    "forecast",
    "long-run",
    "validate",
    "capital",
    "ecl",
    "report",
)


def _command(name: str) -> click.Command:
    return importlib.import_module(f"creditrho.cli.{name.replace('-', '_')}").command


class _Commands(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        # Redirected on Windows, the streams are cp1252, which cannot encode every sector name.
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")
        # Collect garbage rarely: rescanning the libraries' long-lived objects takes a second.
        thresholds = gc.get_threshold()
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        try:
            return super().main(*args, **kwargs)
        finally:
            gc.set_threshold(*thresholds)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        shown: set[str] = set()

        def show_once(message: Warning | str, *_: object, **__: object) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                click.echo(f"Warning: {message}", err=True)

        with warnings.catch_warnings():
            warnings.simplefilter("always", CreditRhoWarning)
            warnings.showwarning = show_once
            try:
                return super().invoke(ctx)
            except (InputError, SamplingError) as error:
                click.echo(f"Error: {error}", err=True)
                ctx.exit(BAD_INPUT if isinstance(error, InputError) else 1)


@click.group(cls=_Commands, name="creditrho")
@click.version_option(package_name="creditrho")
@click.pass_context
def main(context: click.Context) -> None:
    """PD and asset correlation from default histories, with credible intervals.

    Tables go to standard output; progress and warnings to standard error. Exit status: 0 done,
    1 no sector could be sampled, 2 bad input, 3 results written but some sector failed its
    diagnostics.
    """
    command = _command(str(context.invoked_subcommand))
    context.with_resource(command_line(flags_of(command) - READER_FLAGS))
