"""The scenario files that come with macrofin."""

import os
from pathlib import Path

from macrofin.errors import InputError, unknown
from macrofin.io.disk import PathLike, as_path

ACCOUNTS = "invented-accounts"


def shipped_files() -> dict[str, Path]:
    """Each shipped scenario file by name."""
    return {path.stem: path for path in sorted(_folder().glob("*.toml"))}


def _folder() -> Path:
    package = Path(__file__).parents[2]
    # A wheel has the folder inside the package, and a checkout has it alongside.
    return (package if (package / "scenarios").is_dir() else package.parent) / "scenarios"


def locate(source: PathLike) -> Path:
    """The user's own file at this path, or else the shipped file of this name."""
    path, shipped = as_path(source), shipped_files() | {ACCOUNTS: _folder() / f"{ACCOUNTS}.csv"}
    if os.path.exists(path):  # noqa: PTH110 (pathlib raises on a name that is too long)
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    if path.suffix or len(path.parts) > 1:
        hint = f"; for the shipped file, write {path.stem}" if path.stem in shipped else ""
        raise InputError(f"{source}: there is no such file{hint}")
    raise unknown("file", str(source), shipped)
