"""Economies from and to networkx graphs."""

import json
import math
from collections.abc import Hashable
from operator import itemgetter
from typing import Any, TypeVar

import networkx as nx

from macrofin.errors import InputError, located
from macrofin.io.studies import schema
from macrofin.model import fields
from macrofin.model.economy import SETTINGS, Economy
from macrofin.model.links import Guarantee, Holding
from macrofin.stress.study import Study

Node = TypeVar("Node", bound=Hashable)

_NESTED = ("assets", "debts", "currencies", "correlation", "markets")
_ENDS = {"holding": ("holder", "issuer"), "guarantee": ("guarantor", "debtor")}
_DRAWING = ("id", "key", "label", "pos", "node_default", "edge_default")


def to_graph(economy: Economy) -> "nx.MultiDiGraph[str]":
    """An editable copy of `economy.graph` that GraphML and other formats can hold.

    Its attributes are the keys of a scenario file, with nested ones as JSON text.

    Returns:
        A `networkx.MultiDiGraph`, with a node for each sector and an edge for each link. An edge's
        `kind` is "holding" or "guarantee", and its `position` keeps the links' order.

    Example:
        >>> list(mf.to_graph(mf.load("three-sector").economy).edges(data="kind"))
        [('banks', 'firms', 'holding'), ('state', 'banks', 'guarantee')]
    """
    document = schema.document_of(Study(economy))

    def flat(entry: dict[str, Any]) -> dict[str, Any]:
        return {key: json.dumps(x) if isinstance(x, dict | list) else x for key, x in entry.items()}

    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    graph.graph.update(flat({key: document[key] for key in SETTINGS if key in document}))
    graph.add_nodes_from((name, flat(entry)) for name, entry in document["sectors"].items())
    for kind, (start, end) in _ENDS.items():
        for position, link in enumerate(document.get(f"{kind}s", [])):
            graph.add_edge(link.pop(start), link.pop(end), kind=kind, position=position, **link)
    return graph


def from_graph(graph: "nx.DiGraph[Node]", /, **settings: schema.Setting) -> Economy:
    """An economy from a directed graph, such as `economy.graph` or one from `to_graph`.

    Args:
        graph: Each node has a `sector`, or the keys of one in a scenario file. Each edge runs
            from holder to issuer or from guarantor to debtor, and has a `link`, or the other
            keys of one and a `kind`: "holding", the default, or "guarantee". Links keep their
            order, by any `position`, and new ones come last.
        settings: Any of `Economy`'s, such as `rate`. Default: the graph's own attributes.

    Returns:
        The `Economy`.

    Example:
        >>> economy = mf.load("three-sector").economy
        >>> mf.from_graph(mf.to_graph(economy)) == economy
        True
    """
    if not isinstance(graph, nx.DiGraph):
        raise InputError("the graph must be directed, so that it says who holds whose claims")

    def nested(entry: dict[str, Any]) -> dict[str, Any]:
        try:
            return {
                key: json.loads(x) if key in _NESTED and isinstance(x, str) else x
                for key, x in entry.items()
                if key not in _DRAWING
            }
        except ValueError as error:
            raise InputError(f"an attribute is not valid JSON: {error}") from None

    sectors = [
        data["sector"] if "sector" in data else schema.sector_from(str(name), nested(data))
        for name, data in graph.nodes(data=True)
    ]
    own = nested(graph.graph)
    notes = own.pop("notes", ())
    positions = {link: at for at, link in enumerate(own.pop("links", ()))}
    links: dict[str, list[tuple[float, Any]]] = {kind: [] for kind in _ENDS}
    for start, end, data in graph.edges(data=True):
        with located(f"the edge from {start!r} to {end!r}"):
            entry = nested(data)
            default = "guarantee" if isinstance(entry.get("link"), Guarantee) else "holding"
            kind = fields.one_of(*_ENDS)(entry.pop("kind", default), "kind")
            ends = dict(zip(_ENDS[kind], (str(start), str(end)), strict=True))
            cls = Holding if kind == "holding" else Guarantee
            position = fields.optional(fields.NUMBER)(entry.pop("position", None), "position")
            link = entry.get("link") or fields.build(cls, entry, **ends)
            links[kind].append(
                (positions.get(link, math.inf) if position is None else position, link)
            )
    holdings, guarantees = (
        [x for _, x in sorted(links[kind], key=itemgetter(0))] for kind in _ENDS
    )
    given = dict(schema.check_format(own | settings, SETTINGS))
    return Economy(sectors, holdings, guarantees, notes=notes, **given)
