import json

import networkx as nx
import numpy as np
import openmatrix
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import urbeq
from urbeq.inputs.matrices import read_minutes
from urbeq.inputs.sources import Sources
from urbeq.inputs.trips import read_trips

PUBLISHED = {
    "SiouxFalls": (0, 0, 4231335.287107),
    "Anaheim": (0, 0, 1286032.171096),
    "Winnipeg": (0, 0, 827911.494630),
    "Chicago-Sketch": (0.02, 0.04, 17313018.738748),
}
NET = """<NUMBER OF ZONES> 3
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 5
<END OF METADATA>
~ tail head capacity length time B power speed toll type
7 2 1 0 0 0 0 0 0 1
1 7 1 4 10 0.1 1 0 0 1;
1 7 1 1 10 0.1 1 0 5 1 ;
1 3 1 1 1 0 4 0 0 1
3 2 1 1 1 0 4 0 0 1 ; ~ shorter, but through a zone
"""
TRIPS = "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 20\nOrigin 1\n 2 : 20.0; 3:0\nOrigin 2\n\nOrigin 3\n"


def files(shared, name):
    return [next((shared / "networks" / name).glob(f"*_{x}.tntp")) for x in ("net", "trips")]


@pytest.fixture
def tiny(tmp_path):
    (tmp_path / "net.tntp").write_text(NET)
    (tmp_path / "trips.tntp").write_text(TRIPS)
    return tmp_path / "net.tntp", tmp_path / "trips.tntp"


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_networks(shared, command, tmp_path, name):
    toll, distance, objective = PUBLISHED[name]
    weights = "--toll-weight", toll, "--distance-weight", distance
    assert (
        command("assign", *files(shared, name), "--gap", 1e-10, "--out", tmp_path, *weights)[0] == 0
    )
    record, links = (
        json.loads((tmp_path / "run.json").read_text()),
        pd.read_csv(tmp_path / "links.csv"),
    )
    assert record["relative_gap"] <= 1e-10
    assert record["objective"] == pytest.approx(objective, rel=1e-10)
    known = pd.read_csv(next((shared / "networks" / name).glob("*_flow.tntp")), sep=r"\s+")
    assert list(links.columns[:4]) == ["from_node", "to_node", "flow", "minutes"]
    assert (links[["from_node", "to_node"]].values == known.iloc[:, :2].values).all()
    assert_allclose(links.cost, known.iloc[:, 3], rtol=1e-5)


def test_braess_paradox_and_its_cure(shared):
    network, trips = files(shared, "Braess-Example")
    built = urbeq.assign(network, trips, gap=1e-10)
    graph = built.graph()
    graph.remove_edge("3", "4")
    assert built.record["total_cost"] / 6 == pytest.approx(92)
    assert urbeq.assign(graph, trips, gap=1e-10).record["total_cost"] / 6 == pytest.approx(83)
    best = urbeq.assign(network, trips, gap=1e-10, system_optimum=True)
    assert_allclose(best.links.flow, [3, 3, 3, 0, 3], atol=1e-6)
    assert best.record["objective"] == pytest.approx(6 * 83)


def test_pigouvian_tolls_reproduce_the_system_optimum(shared):
    network, trips = files(shared, "SiouxFalls")
    best = urbeq.assign(network, trips, gap=1e-12, system_optimum=True)
    graph = best.graph()
    for *_, link in graph.edges(data=True):
        link["toll"] = 4 * (link["minutes"] - link["free_minutes"])
    tolled = urbeq.assign(graph, trips, gap=1e-12, toll_weight=1)
    assert_allclose(*(x.links.set_index("link").flow.sort_index() for x in (tolled, best)), 1e-7)
    assert best.record["total_cost"] < 0.97 * urbeq.assign(network, trips).record["total_cost"]


def test_weights_closed_nodes_and_the_inputs_order(tiny):
    links = urbeq.assign(*tiny, gap=1e-12, toll_weight=2, distance_weight=1).links
    # 10 + x + 4 = 10 + (20 − x) + 1 + 10
    assert_allclose(links.flow, [20, 13.5, 6.5, 0, 0])
    assert_allclose(links.minutes[:3], [0, 23.5, 16.5])


def test_trips_read_alike_from_every_form(tiny, tmp_path):
    zones, expected = read_trips(Sources(), str(tiny[1]))
    (tmp_path / "long.csv").write_text("d_zone_id;o_zone_id;volume\n2;1;20,0\n3;3;0\n")
    (tmp_path / "wide.csv").write_text(",3,2,1\n1,0,20,0\n2,0,0,0\n3,0,0,0\n")
    with openmatrix.open_file(str(tmp_path / "m.omx"), "w") as omx:
        omx["a"], omx["b"] = expected[::-1, ::-1], expected + 1
        omx.create_mapping("taz", [3, 2, 1])
    for name in ("long.csv", "wide.csv", "m.omx#a"):
        found = read_trips(Sources(tmp_path), name)
        assert (found[0], found[1].tolist()) == (zones, expected.tolist())
    with pytest.raises(urbeq.InputError, match=r"which matrix .* a, b"):
        read_trips(Sources(tmp_path), "m.omx")


@pytest.mark.parametrize(
    ("network", "trips", "words"),
    [
        (NET, TRIPS.replace("20\n", "25\n") + "1 : 5;", ["5 trips", "3 → 1"]),
        (NET, TRIPS.replace("20\n", "25\n"), ["TOTAL OD FLOW"]),
        (NET, TRIPS.replace(" 2 :", " 9 :"), ["line 4", "from 1 to 3"]),
        (NET.replace("LINKS> 5", "LINKS> 6"), TRIPS, ["NUMBER OF LINKS"]),
        (NET.replace("4 10", "4 -10"), TRIPS, ["net.tntp, line 7", "'-10'"]),
        ("a,b\n1,2\n", TRIPS, ["NUMBER OF ZONES"]),
    ],
)
def test_bad_input_is_named(tiny, command, tmp_path, network, trips, words):
    tiny[0].write_text(network)
    tiny[1].write_text(trips)
    code, printed = command("assign", *tiny, "--out", tmp_path / "out")
    assert code == 2
    assert all(word in printed for word in words), printed


def test_threads_change_nothing(shared):
    one, two = (urbeq.assign(*files(shared, "Winnipeg"), threads=n).links for n in (1, 2))
    assert_frame_equal(one, two, check_exact=True)


def test_lima_and_both_omx_samples(shared):
    formats = shared / "formats"
    lima = urbeq.assign(formats / "gmns_lima", formats / "gmns_lima/demand.csv")
    assert 3 < lima.record["vehicle_km"] / lima.record["trips"] < 15
    network, trips = files(shared, "SiouxFalls")
    from_omx = urbeq.assign(network, formats / "omx/siouxfalls_demand.omx")
    assert_frame_equal(from_omx.links, urbeq.assign(network, trips).links)
    zones, minutes = read_trips(Sources(formats), "omx/example.omx#IVT")
    with openmatrix.open_file(str(formats / "omx/example.omx")) as omx:
        assert (zones[0], minutes.tolist()) == ("4071", omx["IVT"][:].tolist())
    with pytest.raises(urbeq.InputError, match="no time above 0"):
        read_minutes(Sources(formats), "omx/example.omx#IVTTRAM", zones)


def test_a_graph_in_osmnx_form_works_as_it_is():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from([(11, {"x": 2.3, "y": 48.8}), (12, {"x": 2.31, "y": 48.8})])
    tags = {"length": 1609.344, "osmid": [1, 2], "toll": "yes"}
    graph.add_edge(11, 12, highway="primary", maxspeed="30 mph", lanes="4", oneway=False, **tags)
    graph.add_edge(11, 12, highway=["residential", "tertiary"], maxspeed=float("nan"), **tags)
    graph.add_edge(
        12, 11, highway="motorway", lanes=["2", "4"], oneway=True, travel_time=45, **tags
    )
    trips = pd.DataFrame({"origin": [11], "destination": [12], "trips": [10]})
    links = urbeq.assign(graph, trips).links
    assert_allclose(links.free_minutes, [2, 1.609344 * 2, 0.75])
    assert_allclose(links.capacity, [2000, 600, 5700])
    assert_allclose(links.flow, [10, 0, 0])
    graph.add_edge(12, 11, free_minutes=np.nan, capacity=5)
    with pytest.raises(urbeq.InputError, match="edge 12 → 11: free_minutes is nan"):
        urbeq.assign(graph, trips)
