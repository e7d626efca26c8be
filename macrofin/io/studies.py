"""Loading and saving studies."""

from macrofin.errors import InputError, located
from macrofin.io.disk import PathLike, as_path
from macrofin.io.documents import read_document, write_document
from macrofin.io.schema import document_of, study_from
from macrofin.io.shipped import locate
from macrofin.model.economy import Economy
from macrofin.model.fields import instance_of
from macrofin.model.study import Study


def load(source: PathLike, *, encoding: str | None = None) -> Study:
    """Read an economy and its scenarios. Loading never runs code.

    Args:
        source: The path of a TOML or JSON file, or the name of a shipped file.
        encoding: The code page of text that is not Unicode, such as "cp1251". Default: Windows'
            Western one, if the text reads as that.
    """
    path = locate(source)
    with located(str(source)):
        return study_from(read_document(path, encoding))


def save(study: Study | Economy, path: PathLike) -> None:
    """Write a study, or an economy alone. If that fails, an earlier file stays whole.

    Args:
        study: What to write. Its shocks must be built-in ones.
        path: Ends in .toml or .json.
    """
    study = Study(study) if isinstance(study, Economy) else instance_of(Study)(study, "study")
    target = as_path(path)
    if target.suffix.lower() not in (".toml", ".json"):
        raise InputError(f"cannot tell the format of {path}: end it in .toml or .json")
    document = document_of(study)
    for name, scenario in study.scenarios.items():
        with located(f"scenario {name!r}"):
            scenario(study.economy)  # never write a file that would not load
    write_document(document, target)
