import networkx as nx

import macrofin as mf
from tests.support import refused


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
