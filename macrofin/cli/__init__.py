"""The command line. It parses arguments and calls the library, and holds no finance."""

import gc
import io
import os
import pkgutil
import signal
import sys
import threading
from typing import Any

import click

from macrofin import __version__
from macrofin.display.blocks import visible
from macrofin.errors import InputError, MacrofinError, unknown

_COMMANDS = {
    "run": "run:run",
    "brief": "brief:brief",
    "list": "files:list_files",
    "copy": "files:copy",
    "country": "country:country",
    "calibrate": "calibrate:calibrate",
    "exposures": "sensitivity:exposures",
    "project": "project:project",
    "rank": "sensitivity:rank",
    "sweep": "sweep:sweep",
    "simulate": "simulate:simulate",
    "guarantee": "simulate:guarantee",
    "sustainability": "sovereigns:sustainability",
    "sovereigns": "sovereigns:sovereigns",
}


def _imported(name: str) -> Any:
    """Imports make many objects and little garbage, so keep the collector from searching them."""
    if "pandas" in sys.modules:  # called from a program, whose memory is its own business
        return pkgutil.resolve_name(name)
    gc.disable()
    try:
        return pkgutil.resolve_name(name)
    finally:
        gc.freeze()
        gc.enable()


def _stop(number: int, _: object) -> None:
    """Unwind as after Ctrl-C, so that workers stop and no scratch file is left."""
    click.echo("Stopped.", err=True)
    sys.exit(128 + number)


class _Commands(click.Group):
    """Imports only the command that is called, and turns errors into one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> Any:
        if cmd_name not in _COMMANDS:
            raise click.UsageError(str(unknown("command", cmd_name, _COMMANDS)), ctx)
        return _imported(f"macrofin.cli.{_COMMANDS[cmd_name]}")

    def main(self, *args: Any, **kwargs: Any) -> Any:
        hears_signals = threading.current_thread() is threading.main_thread()
        usual = signal.signal(signal.SIGTERM, _stop) if hears_signals else None
        try:
            return super().main(*args, **kwargs)
        except OSError as error:  # such as output sent to a full disk
            if (screen := sys.__stdout__) and sys.stdout is screen:  # or it fails again at exit
                os.dup2(os.open(os.devnull, os.O_WRONLY), screen.fileno())
            click.echo(f"Error: {visible(str(error.strerror or error))}", err=True)
            sys.exit(1)
        finally:
            if usual is not None:
                signal.signal(signal.SIGTERM, usual)

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # any name, on any terminal
        try:
            return super().invoke(ctx)
        except MacrofinError as error:
            click.echo(f"Error: {visible(str(error))}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            click.echo("Stopped.", err=True)
            ctx.exit(130)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def main() -> None:
    """Macro-financial risk with linked contingent-claim balance sheets.

    Start with `macrofin run`. The exit status is 2 for bad input, and 1 for a solve that fails.
    """
