"""The two kinds of file about sovereigns."""

import inspect
from typing import Any

import pandas as pd

from macrofin.display.result import table_with_notes
from macrofin.errors import InputError, located
from macrofin.io.disk import PathLike
from macrofin.io.studies import schema
from macrofin.io.studies.read_projections import read_projections
from macrofin.io.studies.shipped import locate
from macrofin.io.studies.toml_and_json import read_document
from macrofin.model import fields
from macrofin.sovereign.fiscal.hyperinflation import Hyperinflation
from macrofin.sovereign.fiscal.valuation import FIGURES, value_sovereign
from macrofin.sovereign.sustainability.inputs import Adjustment, Sovereign
from macrofin.sovereign.sustainability.macro_risk import MacroRisk
from macrofin.sovereign.sustainability.spread_map import SpreadMap

_PLAIN_KEYS = ("description", "threshold", "price_of_risk", "policies_first")
_TABLE_KEYS = {"macro_risk": MacroRisk, "spread_map": SpreadMap}
_KEYS = (
    "format",
    *_PLAIN_KEYS,
    *_TABLE_KEYS,
    "sovereign",
    "shock",
    "policies",
    *schema.NETWORK_KEYS,
)


def load_sustainability(
    source: PathLike,
    *,
    encoding: str | None = None,
    projections: PathLike | pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Read a sustainability file, as the keyword arguments of `sovereign.sustainability`.

    Args:
        source: A TOML or JSON file, or the name of a shipped one.
        encoding: As in `load`.
        projections: A spreadsheet, or a table from `read_table`, whose yearly figures replace the
            file's. It has a `year`, and any of `growth`, `primary_surplus`, `depreciation`, `rate`,
            `local_rate`, `foreign_interest_rate`, `local_interest_rate`, and the schedules'
            `foreign_principal`, `foreign_interest`, `local_principal` and `local_interest`. Years
            may run down or across, and the first is the coming one. Default: none.

    Returns:
        A dictionary with the `sovereign` and its `policies`, and whichever of `shock`,
        `macro_risk`, `spread_map`, `threshold`, `price_of_risk`, `policies_first` and
        `description` the file gives.

    Example:
        >>> mf.load_sustainability("emerging-market")["sovereign"].seniority
        'foreign'
    """
    path = locate(source)
    paths = {} if projections is None else read_projections(projections, encoding)
    with located(str(source)):
        entries = schema.check_format(read_document(path, encoding), _KEYS, "sustainability")
        found = {key: entries[key] for key in _PLAIN_KEYS if key in entries}
        others = schema.network_from(entries)
        with located("sovereign"):
            given = {**fields.table(entries.get("sovereign", {}), "this entry"), **paths}
            found["sovereign"] = fields.build(Sovereign, given, **others)
        for key in (key for key in _TABLE_KEYS if key in entries):
            with located(key):
                found[key] = fields.build(_TABLE_KEYS[key], entries[key])
        if "shock" in entries:
            found["shock"] = _adjustment(entries["shock"], "shock")
        policies = fields.table(entries.get("policies", {}), "policies").items()
        return found | {
            "policies": {name: _adjustment(x, f"policy {name!r}") for name, x in policies}
        }


def _adjustment(entry: Any, place: str) -> Adjustment:
    with located(place):
        entries = fields.table(entry, "it")
        return fields.build(Adjustment, {**entries, "shocks": schema.steps_from(entries, "shocks")})


def value_sovereigns_in(source: PathLike, encoding: str | None) -> tuple[str, pd.DataFrame]:
    """A file's description, and each of its sovereigns' figures beside any published ones."""
    path, arguments = locate(source), tuple(inspect.signature(value_sovereign).parameters)
    with located(str(source)):
        keys = ("format", "description", "rate", "horizon", "sovereigns")
        entries = schema.check_format(read_document(path, encoding), keys, "sovereigns")
        shared, rows = {key: entries[key] for key in ("rate", "horizon") if key in entries}, {}
        notes: list[str] = []
        for name, entry in fields.table(entries.get("sovereigns", {}), "sovereigns").items():
            with located(f"sovereign {fields.label(name, 'each name')!r}"):
                terms = shared | dict(fields.table(entry, "it"))
                schema.refuse_unknown(terms, (*arguments, "published"))
                if "money_supply" in terms and "regime" not in terms:
                    raise InputError("it has a money_supply, so say which regime is meant")
                published = fields.table(terms.pop("published", {}), "published")
                schema.refuse_unknown(published, FIGURES)
                for key in {"assets", "volatility", "barrier", *terms} - {
                    "regime",
                    "hyperinflation",
                }:
                    fields.NUMBER(terms.get(key), key)
                if "hyperinflation" in terms:
                    terms["hyperinflation"] = fields.build(Hyperinflation, terms["hyperinflation"])
                without_banks: dict[str, Any] = terms | {"bank_support": 0}
                value = value_sovereign(**terms)
                notes += (f"{name}: {note}" for note in value.notes)
                rows[name] = {
                    "put_alone": value_sovereign(**without_banks).put,
                    **value.tables()["sovereigns"].iloc[0],
                    **{f"published_{key}": fields.NUMBER(x, key) for key, x in published.items()},
                }
        if not rows:
            raise InputError("it has no sovereigns")
        description = fields.text(entries.get("description", ""), "description")
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("sovereign")
    return description, table_with_notes(table, notes)
