import pickle

import networkx as nx
import pytest
from attrs import evolve

import macrofin as mf
from macrofin import Guarantee, Holding
from tests.support import refused


def banks(*links, **settings):
    debts = {"bonds": {"short_term": 10, "long_term": 20}}
    return mf.Economy(
        [mf.Bank(name, assets=50, volatility=0.1, debts=debts) for name in ("a", "b", "central")],
        [link for link in links if isinstance(link, Holding)],
        [link for link in links if isinstance(link, Guarantee)],
        **settings,
    )


def test_the_graph_is_frozen_and_carries_the_model(loop):
    graph = loop.graph
    assert isinstance(graph, nx.MultiDiGraph)
    assert nx.is_frozen(graph)
    assert graph.nodes["state"]["sector"] == loop.sectors["state"]
    assert graph.edges["state", "banks", 0] == {"link": loop.guarantees[0], "kind": "guarantee"}
    assert graph.edges["banks", "state", 0]["link"].share == 0.865


def test_loops(three_sectors, loop):
    assert three_sectors.loops == ()
    assert loop.loops == (("banks", "state"),)
    assert banks(Holding("a", "b", "bonds", share=1), Guarantee("a", "b", "bonds")).loops == (
        ("a",),
    )


def test_an_economy_is_a_value(loop):
    assert {loop} == {pickle.loads(pickle.dumps(loop)), evolve(loop)}
    assert loop.apply(mf.AssetFall("firms", amount=20)) == loop.with_sector("firms", assets=100)
    assert loop != evolve(loop, rate=0.01)


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([Holding("a", "centrel", "bonds", share=1)], "sector 'centrel'; did you mean 'central'"),
        ([Holding("a", "b", "bond", share=1)], "claim 'bond'; did you mean 'bonds'"),
        ([Guarantee("a", "b", "equity")], "unknown claim 'equity'"),
        ([Holding("a", "b", "bonds", share=0.1)] * 2, "appears twice"),
        ([Guarantee("a", "b", "bonds", coverage=0.1)] * 2, "appears twice"),
        ([Holding(x, "b", "bonds", share=0.6) for x in ("a", "central")], "'b' sum to 1.2"),
        ([Holding(x, "b", "equity", share=0.6) for x in ("a", "central")], "'b' sum to 1.2"),
        ([Guarantee(x, "b", "bonds") for x in ("a", "central")], "coverages of debt 'bonds'"),
        (
            [Holding("a", "b", "bonds", amount=25)],
            "barrier of 20; to value all of the debt, set long_term_weight = 1",
        ),
        (
            [Holding("a", "b", "bonds", amount=15), Holding("central", "b", "bonds", share=0.5)],
            "sum to 25",
        ),
        (
            [Holding("a", "b", "equity", share=1), Holding("b", "a", "equity", share=1)],
            "'a', 'b' hold all of each other's equity",
        ),
    ],
)
def test_bad_links(links, message):
    with refused(message):
        banks(*links)


def test_a_wholly_owned_chain_with_a_way_out_is_valid():
    economy = banks(
        Holding("a", "b", "equity", share=1),
        Holding("b", "a", "equity", share=0.5),
        Holding("central", "a", "equity", share=0.5),
    )
    assert mf.check_identities(mf.solve(economy))


def test_bad_links_on_their_own():
    with refused("cannot hold its own claims"):
        Holding("a", "a", "bonds", share=1)
    with refused("cannot guarantee its own debt"):
        Guarantee("a", "a", "bonds")
    with refused("holding by 'a'", "exactly one of share and amount"):
        Holding("a", "b", "bonds")
    with refused("equity has no face amount"):
        Holding("a", "b", "equity", amount=1)


def test_bad_settings():
    with refused("rate", "write 0.05"):
        banks(rate=5)
    with refused("horizon must be above 0"):
        banks(horizon=0)
    with refused("sector 'a' appears twice"):
        mf.Economy([mf.Bank("a"), mf.Public("a")])
    with refused("sector 'a': debt 'd'", "did you mean 'peso'"):
        mf.Economy([mf.Bank("a", debts={"d": {"currency": "pesos"}})], currencies={"peso": 2})
    with refused("'a'", "guarantees must have rank 0"):
        banks(Guarantee("a", "b", "bonds", rank=1)).with_sector("a", guarantee_treatment="netted")
