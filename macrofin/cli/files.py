"""`macrofin list` and `macrofin copy`."""

import click

from macrofin.display.blocks import Grid, Paragraph, visible
from macrofin.display.text import to_text
from macrofin.errors import InputError
from macrofin.io.disk import as_path, read_bytes, write_bytes
from macrofin.io.studies.load_study import load
from macrofin.io.studies.save_study import save
from macrofin.io.studies.schema import command_for
from macrofin.io.studies.shipped import ACCOUNTS, locate, shipped_files
from macrofin.io.studies.toml_and_json import read_document


@click.command("list")
def list_files() -> None:
    """List the files that come with macrofin."""
    documents = {name: read_document(path) for name, path in shipped_files().items()}
    rows = [(name, command_for(each), each["description"]) for name, each in documents.items()]
    rows.append((ACCOUNTS, "country", "The balance sheets by sector of an invented country."))
    hint = "Open one with `macrofin COMMAND NAME`, or start from it with `macrofin copy NAME`."
    click.echo(
        to_text([Grid("", ["Name", "Command", "What it shows"], rows, "lll"), Paragraph(hint)])
    )


@click.command()
@click.argument("source")
@click.argument("destination", required=False)
def copy(source: str, destination: str | None) -> None:
    """Copy a shipped file to edit, or convert one of your own.

    DESTINATION ends in .toml, .json or .xlsx, or is a new folder for CSV files. Default: the
    same name, in this folder.
    """
    path = locate(source)
    target = as_path(destination or path.name)
    if target.exists():
        raise InputError(f"{target} already exists; choose another name")
    if path.is_file() and target.suffix.lower() == path.suffix.lower():
        write_bytes(target, read_bytes(path))  # byte for byte, to keep the comments
    else:
        save(load(source), target)
    click.echo(f"Wrote {visible(str(target))}")
