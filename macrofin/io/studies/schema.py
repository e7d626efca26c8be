"""Between a study and the nested data of a scenario file. The keys are the classes' fields."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import takewhile
from typing import Any, TypeAlias, TypeVar

import attrs
import numpy as np
import pandas as pd

from macrofin.errors import InputError, UnknownName, located, unknown
from macrofin.feedback import rules, runs
from macrofin.model import fields
from macrofin.model.consistency import check_size
from macrofin.model.declarations import declarations
from macrofin.model.economy import SETTINGS, Economy
from macrofin.model.links import Guarantee, Holding
from macrofin.model.markets import Market
from macrofin.model.risks import Correlation, Currency
from macrofin.model.sectors import KINDS, SOLE_ASSET, Asset, Debt, Sector, sector_kind
from macrofin.shocks import balance_sheets, guarantees, policies, prices, withdrawals
from macrofin.shocks.interface import (
    USERS_TYPES,
    Scenario,
    Shock,
    Step,
    arguments_of,
    claim_type,
    flattened,
    is_built_in,
    own_type,
    state_of,
)
from macrofin.stress.drivers import Driver
from macrofin.stress.study import Assumption, ReconciledTotal, StressPath, Study

T = TypeVar("T")
Setting: TypeAlias = (
    str | float | Correlation | pd.DataFrame | Mapping[str, float | Currency] | Sequence[Market]
)

FORMAT = 1

SHOCKS: Mapping[str, type] = {
    cls.type: cls
    for cls in (
        balance_sheets.AssetFall,
        balance_sheets.AssetRise,
        balance_sheets.AssetChange,
        balance_sheets.DepositRun,
        balance_sheets.VolatilityChange,
        balance_sheets.DebtChange,
        prices.RateChange,
        prices.HorizonChange,
        prices.CorrelationChange,
        prices.Depreciation,
        guarantees.GiveGuarantee,
        guarantees.WithdrawGuarantee,
        withdrawals.Withdrawal,
        prices.SpreadChange,
        balance_sheets.RiskWeightedAssetsChange,
        balance_sheets.Hurdle,
        policies.Recapitalisation,
        policies.VolatilityLimit,
        policies.SwapHolding,
        policies.Shrink,
        policies.ContingentReserves,
        policies.Indexation,
        policies.CreditLine,
    )
}

RULES: Mapping[str, type] = {
    cls.type: cls
    for cls in (
        rules.DepositFlight,
        rules.FireSale,
        rules.Rollover,
        rules.CurrencySpiral,
        runs.BankRun,
        runs.Deleveraging,
    )
}
STEPS = {**SHOCKS, **RULES}
STEP_TYPES: Mapping[str, Mapping[str, type]] = {
    "shocks": SHOCKS,
    "feedback": RULES,
    "drivers": {Driver.type: Driver},
}

_BUILT_IN_TYPES = {name for types in STEP_TYPES.values() for name in types}
NETWORK_KEYS = ("sectors", "holdings", "guarantees")
RECORDS: Mapping[str, type] = {"assumptions": Assumption, "reconciliation": ReconciledTotal}
_TOP_KEYS = ("format", "description", *SETTINGS, *NETWORK_KEYS, *RECORDS, "scenarios", "paths")
_SECTOR_KEYS = ("kind", *(name for name in attrs.fields_dict(Sector) if name != "name"))


def check_format(document: Any, keys: tuple[str, ...], command: str = "run") -> Mapping[str, Any]:
    """Check a file's version, and then its top-level keys, which a newer version may add to."""
    entries = fields.table(document, "the file")
    version = fields.whole(1, 10**6)(entries.get("format", FORMAT), "format")
    if version > FORMAT:
        raise InputError(
            f"it is in format {version}, and this version of macrofin reads up to format "
            f"{FORMAT}; upgrade macrofin"
        )
    meant = command_for(entries)
    # Any file that lacks its main table passes for a scenario file, unless its keys say otherwise.
    is_certain = meant != "run" or ("sectors" in entries and entries.keys() <= set(_TOP_KEYS))
    if meant != command and is_certain:
        raise InputError(f"this kind of file is for `macrofin {meant}`")
    refuse_unknown(entries, keys)
    return entries


def command_for(entries: Mapping[str, Any]) -> str:
    """The command that reads this kind of file."""
    if "sovereign" in entries:
        return "sustainability"
    return "sovereigns" if "sovereigns" in entries else "run"


def network_from(entries: Mapping[str, Any]) -> dict[str, list[Any]]:
    """A file's sectors, holdings and guarantees."""
    sectors = fields.table(entries.get("sectors", {}), "sectors")
    check_size(
        len(sectors), sum(len(fields.items(entries.get(key, ()), key)) for key in NETWORK_KEYS[1:])
    )
    return {
        "sectors": [sector_from(name, entry) for name, entry in sectors.items()],
        "holdings": _each(entries, "holdings", lambda entry: fields.build(Holding, entry)),
        "guarantees": _each(entries, "guarantees", lambda entry: fields.build(Guarantee, entry)),
    }


def steps_from(entries: Mapping[str, Any], key: str) -> list[Any]:
    """An entry's "shocks", its "feedback", or a path's "drivers"."""
    return _each(entries, key, lambda entry: typed(entry, types_in(key)))


def types_in(key: str) -> dict[str, type]:
    """The classes that can stand in such a list. A file only names them, and imports nothing."""
    base = {"shocks": Shock, "feedback": rules.Rule}.get(key, ())
    users = {name: cls for name, cls in USERS_TYPES.items() if issubclass(cls, base)}
    return {**STEP_TYPES[key], **{x: users[x] for x in users if x not in _BUILT_IN_TYPES}}


def refuse_unknown(entries: Mapping[str, Any], keys: tuple[str, ...]) -> None:
    """Raise at the first key that is not one of these."""
    for key in entries:
        if key not in keys:
            raise unknown("key", key, keys)


def study_from(document: Any) -> Study:
    """Build a study, saying where any fault lies."""
    entries = check_format(document, _TOP_KEYS)
    settings = {key: entries[key] for key in SETTINGS if key in entries}
    economy = Economy(*network_from(entries).values(), **settings)
    scenarios = {}
    for name, entry in fields.table(entries.get("scenarios", {}), "scenarios").items():
        with located(f"scenario {name!r}"):
            entry = fields.table(entry, "it")
            refuse_unknown(entry, tuple(attrs.fields_dict(Scenario)))
            steps = {key: steps_from(entry, key) for key in ("shocks", "feedback")}
            scenarios[name] = fields.build(Scenario, {**entry, **steps})
    paths = {}
    for name, entry in fields.table(entries.get("paths", {}), "paths").items():
        with located(f"path {name!r}"):
            paths[name] = _path_from(fields.table(entry, "it"))
    records: dict[str, Any] = {
        key: _each(entries, key, partial(fields.build, cls)) for key, cls in RECORDS.items()
    }
    study = Study(
        economy, scenarios, description=entries.get("description", ""), paths=paths, **records
    )
    check_scenarios(study)  # a misspelt name should show now, not when the run is due
    return study


def _path_from(entry: Mapping[str, Any]) -> StressPath:
    periods = {}
    for period, steps in fields.table(entry.get("periods", {}), "periods").items():
        with located(f"period {period}"):
            periods[period] = steps_from({"shocks": steps}, "shocks")
    drivers = [
        {"type": Driver.type, **fields.table(x, "each driver")}
        for x in fields.items(entry.get("drivers", ()), "drivers")
    ]
    steps = {key: steps_from({**entry, "drivers": drivers}, key) for key in STEP_TYPES}
    return fields.build(StressPath, {**entry, **steps, "periods": periods})


def check_scenarios(study: Study) -> None:
    """Refuse a scenario that does not fit the economy, as far as that shows with no user's code."""
    for name, scenario in study.scenarios.items():
        shocks = list(flattened(scenario.shocks))
        known = list(takewhile(lambda shock: is_built_in(type(shock)), shocks))
        with located(f"scenario {name!r}"):
            shocked = study.economy.apply(*known[:-1])
            shocked = known[-1]._checked(shocked) if known else shocked
            for rule in scenario.feedback if len(known) == len(shocks) else ():
                if is_built_in(type(rule)):
                    rule._check(shocked)  # type: ignore[attr-defined]


def as_study(value: Any) -> Study:
    """Check a study, or make one of an economy alone."""
    return Study(value) if isinstance(value, Economy) else fields.instance_of(Study)(value, "study")


def _each(entries: Mapping[str, Any], key: str, make: Callable[[Any], T]) -> list[T]:
    made = []
    for number, entry in enumerate(fields.items(entries.get(key, ()), key), start=1):
        with located(f"{key}, entry {number}"):
            made.append(make(entry))
    return made


def sector_from(name: str, entry: Any) -> Sector:
    """Build a sector from its entry."""
    with located(f"sector {name!r}"):
        entries = dict(fields.table(entry, "it"))
        refuse_unknown(entries, _SECTOR_KEYS)
        if "kind" not in entries:
            raise InputError(f"the key 'kind' is missing; choose from {', '.join(KINDS)}")
        cls = KINDS[sector_kind(entries.pop("kind"), "kind")]
        _refuse_unnamed(entries, "assets", Asset)
        _refuse_unnamed(entries, "debts", Debt)
    return cls(name, **entries)


def _refuse_unnamed(entries: Mapping[str, Any], key: str, cls: type) -> None:
    """`assets = { value = 9, volatility = 0.2 }` must not be read as two assets."""
    lines = entries.get(key)
    for name, declared in declarations(cls).items() if isinstance(lines, Mapping) else ():
        if declared.is_number and not isinstance(entries[key].get(name, {}), Mapping):
            raise InputError(
                f"each key of {key} is a name, so write {key}.NAME = {{ {name} = ... }}; or, if "
                f"{name!r} is the name, give its entry as a table"
            )


def typed(entry: Any, classes: Mapping[str, type]) -> Any:
    """Build the class that the entry's `type` names."""
    entries = dict(fields.table(entry, "it"))
    if "type" not in entries:
        raise InputError(f"the key 'type' is missing; choose from {', '.join(classes)}")
    try:
        name = fields.one_of(*classes)(entries.pop("type"), "type")
    except UnknownName as error:
        raise UnknownName(f"{error} (for a type of your own, import its class first)") from None
    with located(name):
        try:
            return fields.build(classes[name], entries)
        except (TypeError, ValueError) as error:
            if isinstance(error, InputError) or is_built_in(classes[name]):
                raise
            raise InputError(f"{classes[name].__name__} refuses its arguments: {error}") from error


def document_of(study: Study) -> dict[str, Any]:
    """A study as nested data, leaving out what has its default."""
    economy = study.economy
    document = {
        "format": FORMAT,
        **{key: plain(getattr(economy, key)) for key in SETTINGS},
        "description": study.description,
        "sectors": {sector.name: _sector_entry(sector) for sector in economy.sectors},
        "holdings": plain(economy.holdings),
        "guarantees": plain(economy.guarantees),
        "scenarios": {name: _scenario_entry(name, s) for name, s in study.scenarios.items()},
        "paths": {name: _path_entry(name, path) for name, path in study.paths.items()},
        **{key: plain(getattr(study, key)) for key in RECORDS},
    }
    if not economy.rate_volatility:
        del document["rate_volatility"]
    return {key: value for key, value in document.items() if value not in ("", {}, [])}


def plain(value: Any) -> Any:
    """Attrs objects, mappings and tuples as dictionaries and lists."""
    if attrs.has(type(value)):
        given = {
            field.name: plain(getattr(value, field.name))
            for field in attrs.fields(type(value))
            if getattr(value, field.name) != field.default
        }
        return {"type": value.type, **given} if hasattr(value, "type") else given
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, tuple) else value


def _sector_entry(sector: Sector) -> dict[str, Any]:
    def brief(lines: Mapping[str, Any], amount: str, cls: type) -> dict[str, Any]:
        """A line with nothing but its amount is one number, unless its name is also a key."""
        return {
            name: line[amount]
            if set(line) == {amount} and name not in attrs.fields_dict(cls)
            else line
            for name, line in plain(lines).items()
        }

    assets = brief(sector.assets, "value", Asset)
    sole = list(assets) == [SOLE_ASSET] and not isinstance(assets[SOLE_ASSET], dict)
    given = {key: value for key, value in plain(sector).items() if key in declarations(Sector)}
    lines = {
        "assets": assets[SOLE_ASSET] if sole else assets,
        "debts": brief(sector.debts, "short_term", Debt),
    }
    return {"kind": sector.kind, **given, **{key: x for key, x in lines.items() if x != {}}}


def _step_entries(owner: str, steps: Sequence[Any]) -> list[dict[str, Any]]:
    entries = []
    for step in flattened(steps):
        if type(step) in (*STEPS.values(), Driver):
            given = plain(step).items()  # in which one name needs no list
            entries.append(
                {k: x[0] if isinstance(x, list) and len(x) == 1 else x for k, x in given}
            )
        elif isinstance(step, Step) and own_type(type(step)) not in (None, *_BUILT_IN_TYPES):
            with located(f"{owner}: {step.type}"):
                entries.append(_users_entry(step))
        else:
            raise InputError(
                f"{owner} has {getattr(step, '__name__', step)!r}, which is code, and a file "
                "holds only built-in shocks and rules, and subclasses of Shock or Rule that set a "
                "`type` of their own"
            )
    return entries


def _users_entry(step: Step) -> dict[str, Any]:
    """A user's shock or rule as its type and arguments, if those would make it again."""
    cls: type = type(step)
    defaults = fields.defaults_of(cls)
    given = {
        name: _as_data(value, name)
        for name, value in arguments_of(step).items()
        if not (value is None and defaults[name] is None)
    }
    remade = state_of(fields.build(cls, given))
    for name, value in state_of(step).items():
        if name[0] != "_" and not _is_alike(value, remade.get(name)):
            raise InputError(f"made again from its arguments, it would have another {name!r}")
    claim_type(cls)
    return {"type": step.type, **given}


def _as_data(value: Any, name: str) -> Any:
    """An argument as every form of file can hold it."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {key: _as_data(entry, name) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [_as_data(entry, name) for entry in value]
    if not (isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))):
        raise InputError(
            f"its argument {name!r} has {fields.shown(value)}, and a file holds only text, finite "
            "numbers, and lists and tables of those"
        )
    return value


def _is_alike(one: Any, other: Any) -> bool:
    try:
        return bool(_as_data(one, "") == _as_data(other, ""))
    except InputError:  # what is worked out from the arguments may be of any kind
        return type(one) is type(other)


def _scenario_entry(name: str, scenario: Scenario) -> dict[str, Any]:
    entry: dict[str, Any] = {"description": scenario.description} if scenario.description else {}
    entry["shocks"] = _step_entries(f"scenario {name!r}", scenario.shocks)
    feedback = _step_entries(f"scenario {name!r}", scenario.feedback)
    return entry | ({"feedback": feedback} if feedback else {})


def _path_entry(name: str, path: StressPath) -> dict[str, Any]:
    entries = partial(_step_entries, f"path {name!r}")
    entry = {
        "description": path.description,
        "baseline": path.baseline,
        **{key: entries(getattr(path, key)) for key in STEP_TYPES},
        "periods": {str(period): entries(shocks) for period, shocks in path.periods.items()},
    }
    return {key: value for key, value in entry.items() if value}
