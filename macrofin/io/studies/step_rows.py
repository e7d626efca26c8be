"""Scenarios and paths as rows of a table, one for each shock, rule or driver.

A shock with a size for each sector has no size in its own row. Rows with no type follow it, each
with a sector and its size, and for a table of sizes an asset or a debt.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from attrs import define, field

from macrofin.errors import InputError
from macrofin.io.studies import schema
from macrofin.model import fields
from macrofin.model.declarations import declarations
from macrofin.model.shock_types import line_field
from macrofin.model.sizes import Sizes

_TYPES = {name: cls for types in schema.STEP_TYPES.values() for name, cls in types.items()}
_LIST_OF = {name: key for key, types in schema.STEP_TYPES.items() for name in types}


def _size_fields(step: Mapping[str, Any]) -> set[str]:
    declared = declarations(_TYPES[step["type"]]).items()
    return {name for name, each in declared if isinstance(each.check, Sizes)}


@define
class StepReader:
    """Gathers rows into the entries of a scenario file. `owner` is "scenario" or "path"."""

    owner: str
    entries: dict[str, dict[str, Any]] = field(factory=dict)
    _unsized: tuple[Any, dict[str, Any]] | None = None  # the last shock, if its sizes follow it

    def add(self, row: dict[str, Any]) -> None:
        name, period = row.pop(self.owner), row.pop("period", None)
        entry = self.entries.setdefault(name, {"shocks": []})
        for key in row.keys() & {"description", "baseline"}:
            entry.setdefault(key, row.pop(key))
        of_period = (
            None if period is None else entry.setdefault("periods", {}).setdefault(period, [])
        )
        if not row:
            return
        if "type" not in row and self._unsized and self._unsized[0] == (name, period):
            _add_size(self._unsized[1], row)
            return
        step = {key: _one_or_several(value) for key, value in row.items()}
        types = _TYPES if self.owner == "path" else schema.STEPS
        sizes = _size_fields(step) if step.get("type") in types else set()
        self._unsized = ((name, period), step) if sizes and not sizes & step.keys() else None
        if self._unsized is None:
            schema.typed(step, types)
        key = _LIST_OF[step["type"]]
        if of_period is not None and key != "shocks":
            raise InputError(f"a {step['type']} holds in every period, so leave its period blank")
        (entry.setdefault(key, []) if of_period is None else of_period).append(step)


def _add_size(step: dict[str, Any], row: dict[str, Any]) -> None:
    line = row.pop(line_field(_TYPES[step["type"]]) or "", None)
    sector = row.pop("sector", None)
    if sector is None or len(row) != 1 or not row.keys() <= _size_fields(step):
        raise InputError(
            f"a row with no type gives one size of the {step['type']} above it, so it needs a "
            f"sector and one of {', '.join(sorted(_size_fields(step)))}"
        )
    ((measure, size),) = row.items()
    sizes = step.setdefault(measure, {})
    if line is not None:
        sizes, sector = fields.table(sizes.setdefault(sector, {}), "each sector's sizes"), line
    fields.refuse_repeats([*sizes.keys() & {sector}, sector], "the size of")
    sizes[sector] = size


def _one_or_several(cell: Any) -> Any:
    """Several names share a cell as a JSON list."""
    if isinstance(cell, str) and cell.startswith(('["', "[]")):
        try:
            return json.loads(cell)
        except (ValueError, RecursionError):
            pass
    return cell


def rows_of_steps(owner: str, entries: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """The rows of a file's scenarios, or of its paths."""
    for name, entry in entries.items():
        rows = [row for key in schema.STEP_TYPES for x in entry.get(key, ()) for row in _rows(x)]
        for period, steps in entry.get("periods", {}).items():
            of_period = [row for step in steps for row in _rows(step)] or [{}]
            rows += [{"period": period, **row} for row in of_period]
        rows = rows or [{}]
        rows[0] |= {key: entry[key] for key in ("description", "baseline") if key in entry}
        yield from ({owner: name, **row} for row in rows)


def _rows(step: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    yield {key: _cell(value) for key, value in step.items() if not isinstance(value, Mapping)}
    line = line_field(_TYPES[step["type"]])
    for measure, sizes in ((k, x) for k, x in step.items() if isinstance(x, Mapping)):
        for sector, size in sizes.items():
            if isinstance(size, Mapping):
                yield from ({"sector": sector, str(line): k, measure: x} for k, x in size.items())
            else:
                yield {"sector": sector, measure: size}


def _cell(value: Any) -> Any:
    if _one_or_several(value) is not value:
        value = [value]  # a name that looks like a list
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
