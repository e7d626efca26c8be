"""An economy together with its named scenarios: what a scenario file holds."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from attrs import field, frozen

from macrofin.errors import InputError, located, unknown
from macrofin.model import fields
from macrofin.model.declarations import checked
from macrofin.model.economy import Economy
from macrofin.model.fields import Text
from macrofin.model.frozen_map import FrozenMap
from macrofin.model.paths import StressPath
from macrofin.model.provenance import Assumption, ReconciledTotal, records_of
from macrofin.model.scenario import Scenario

BASE = "base"
_SCENARIOS = fields.or_empty(fields.named(Scenario, "scenario", Scenario))


def _paths(value: Any, name: str) -> Mapping[str, StressPath]:
    paths = {}
    for key, path in fields.table(value, name).items():
        with located(f"path {key!r}"):
            paths[fields.label(key, "its name")] = (
                path if isinstance(path, StressPath) else StressPath(path)
            )
    return FrozenMap(paths)


@frozen(field_transformer=checked)
class Study:
    """An economy and the scenarios to put it through.

    Attributes:
        economy: The base case.
        scenarios: By name, each a `Scenario` or a list of shocks. Default: none.
        description: A sentence or two for reports. Default: none.
        assumptions: A record, for reports, of the figures that were not in the data: a table like
            a `Country`'s, or a list of dicts. Each has an `assumption` and its `value`, and may
            have a `default` and a `description`. Default: none.
        reconciliation: A record of how published totals became the economy's, likewise. Each has
            a `sector` and a `side`, and any of the amounts in a `Country`'s. Default: none.
        paths: By name, each a `StressPath`. Default: none.
    """

    economy: Annotated[Economy, fields.instance_of(Economy)]
    scenarios: Annotated[Mapping[str, Scenario], _SCENARIOS] = field(default=None)
    description: Text = field(default="", kw_only=True)
    assumptions: Annotated[Sequence[Assumption], records_of(Assumption)] = field(
        default=(), kw_only=True
    )
    reconciliation: Annotated[Sequence[ReconciledTotal], records_of(ReconciledTotal)] = field(
        default=(), kw_only=True
    )
    paths: Annotated[Mapping[str, StressPath], fields.or_empty(_paths)] = field(
        default=None, kw_only=True
    )

    def __attrs_post_init__(self) -> None:
        for name, path in self.paths.items():
            if path.baseline is not None and path.baseline not in self.paths.keys() - {name}:
                raise unknown("baseline path", path.baseline, self.paths.keys() - {name})
        if BASE in self.scenarios:
            raise InputError(f"no scenario may be called {BASE!r}, the name of the unshocked case")


def main_paths(study: Study) -> list[str]:
    """All but the paths that are only baselines: another's, and with none of their own."""
    baselines = {path.baseline for path in study.paths.values()}
    return [name for name, path in study.paths.items() if path.baseline or name not in baselines]
