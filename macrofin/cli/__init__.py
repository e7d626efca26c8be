"""The command line. It parses arguments and calls the library, and holds no finance."""

import io
import sys
from typing import Any

import click

from macrofin.cli import calibrate, exposures, files, guarantee, run, simulate, sovereigns, sweep
from macrofin.display.blocks import visible
from macrofin.errors import InputError, MacrofinError


class _Commands(click.Group):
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
    commands=[
        run.run,
        files.list_files,
        files.copy,
        calibrate.calibrate,
        exposures.exposures,
        sweep.sweep,
        simulate.simulate,
        guarantee.guarantee,
        sovereigns.sustainability,
        sovereigns.sovereigns,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="macrofin")
def main() -> None:
    """Macro-financial risk with linked contingent-claim balance sheets.

    Start with `macrofin run`. The exit status is 2 for bad input, and 1 for a solve that fails.
    """
