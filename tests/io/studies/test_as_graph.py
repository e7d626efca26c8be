import networkx as nx
from attrs import evolve
from hypothesis import given, settings
from hypothesis import strategies as st

import macrofin as mf
from macrofin.testing import economies
from tests.support import refused, ring


def test_graphs(tmp_path):
    economy = mf.load("currency-crisis").economy
    assert mf.from_graph(economy.graph) == economy
    nx.write_graphml(mf.to_graph(economy), tmp_path / "a.graphml")
    assert mf.from_graph(nx.read_graphml(tmp_path / "a.graphml")) == economy
    with refused("must be directed"):
        mf.from_graph(nx.Graph())


def test_a_graph_made_by_hand():
    graph = nx.DiGraph()
    graph.add_nodes_from([1, 2], kind="bank", assets=10, volatility=0, debts={"debt": 4})
    graph.add_edge(1, 2, claim="debt", amount=3)
    assert mf.solve(mf.from_graph(graph)).sectors["equity"].to_dict() == {"1": 9, "2": 6}


@settings(max_examples=25)
@given(economies(marked=True), st.data())
def test_links_keep_any_order(economy, data):
    links = {x: data.draw(st.permutations(getattr(economy, x))) for x in ("holdings", "guarantees")}
    economy = evolve(economy, **links)
    graph = mf.to_graph(economy)
    for each in (economy.graph, graph, nx.parse_graphml("".join(nx.generate_graphml(graph)))):
        assert mf.from_graph(each) == economy


def test_an_edited_graph_keeps_the_order_and_puts_new_links_last():
    economy = ring([9, 9, 9], 0.1)
    economy = evolve(economy, holdings=economy.holdings[::-1])
    for graph in (economy.graph.copy(), mf.to_graph(economy)):
        graph.remove_edge("b1", "b2")
        graph.add_edge("b0", "b2", claim="debt", share=0.2)
        ends = [(link.holder, link.issuer) for link in mf.from_graph(graph).holdings]
        assert ends == [("b2", "b0"), ("b0", "b1"), ("b0", "b2")]
