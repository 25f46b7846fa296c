"""The corners of each format's specification."""

import datetime
import zipfile

import h5py
import numpy as np
import pytest

from urbeq import InputError
from urbeq.importers.osm_tags import CLASSES, blocks_cars, directions
from urbeq.inputs.gmns import read_gmns
from urbeq.inputs.gtfs import read_gtfs
from urbeq.inputs.matrices import read_minutes
from urbeq.inputs.omx import read_omx, write_omx
from urbeq.inputs.sources import Sources
from urbeq.inputs.trips import read_trips


def gmns(folder, column, cells, **tables):
    """A link of 1 km for each cell, by id."""
    rows = [f'{at},a,b,1,60,900,"{cell}"' for at, cell in enumerate(cells)]
    tables["node"] = "node_id,x_coord,y_coord\na,0,0\nb,1000,0\n"
    tables["link"] = "\n".join(
        [f"link_id,from_node_id,to_node_id,length,free_speed,capacity,{column}", *rows]
    )
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return [link for *_, link in read_gmns(Sources(folder), ".").edges(data=True)]


@pytest.mark.parametrize("groups", ['slow,"walk, wheels"\nwheels,bike\nauto,"sov, hov2, auto"', ""])
def test_gmns_uses_and_their_groups(tmp_path, groups):
    uses = ["ALL", "", "NaN", "bus, auto", "HOV2, HOV3+", "TRUCK", "none", "walk bike", "Slow"]
    links = gmns(tmp_path, "allowed_uses", uses, use_group=f"use_group,uses\n{groups}")
    assert [uses[int(x["link"])] for x in links] == uses[:4] + ([] if groups else ["Slow"])


def test_gmns_nan_is_a_missing_value(tmp_path):
    config = "long_length,short_length,speed,crs\nkm,NaN,NaN,NaN"
    assert [x["free_minutes"] for x in gmns(tmp_path, "directed", ["NaN"], config=config)] == [1]


@pytest.mark.parametrize(
    ("unit", "kph"),
    [("Miles per hour", 1.609344), ("kilometres/hour", 1), ("meters per second", 3.6)],
)
def test_gmns_speeds_in_words_and_tolls_in_cents(tmp_path, unit, kph):
    config = f"long_length,speed,currency\nkm,{unit},US cents"
    (link,) = gmns(tmp_path, "toll", [250], config=config)
    assert (link["free_minutes"], link["toll"]) == pytest.approx((1 / kph, 2.5))


def rides(folder, calls, day=24):
    """Between 1:00 and 2:00, of one trip whose service day is 24 July."""
    header = "arrival_time,departure_time,stop_id,start_pickup_drop_off_window,stop_sequence"
    rows = [f"t,{time},{time},{stop},{opens},{at}" for at, (time, stop, opens) in enumerate(calls)]
    with zipfile.ZipFile(folder / "feed.zip", "w") as feed:
        feed.writestr("stops.txt", "stop_id,stop_lat,stop_lon\nA,0,0\nB,0,1\nC,1,1")
        feed.writestr("stops.xml", "<not>\n<a table>")
        feed.writestr("routes.txt", "route_id,route_type\nr,3")
        feed.writestr("trips.txt", "route_id,service_id,trip_id\nr,s,t")
        feed.writestr("calendar_dates.txt", "service_id,date,exception_type\ns,20170724,1")
        feed.writestr("stop_times.txt", "\n".join([f"trip_id,{header}", *rows]))
    date = datetime.date(2017, 7, day)
    found = read_gtfs(Sources(folder), "feed.zip", date, (60, 120), "EPSG:3857").rides
    return sorted(zip(found.from_stop + found.to_stop, found.minutes, strict=True))


def test_gtfs_calls_on_demand_are_left_out(tmp_path):
    calls = [("1:00:00", "A", ""), ("", "", "1:00:00"), ("", "C", "1:00:00"), ("1:30:00", "B", "")]
    assert rides(tmp_path, calls) == [("AB", 30)]
    with pytest.raises(InputError, match="nothing departs"):
        rides(tmp_path, calls[1:3])


def test_gtfs_trips_may_last_for_days(tmp_path):
    assert rides(tmp_path, [("49:00:00", "A", ""), ("49:10:00", "B", "")], day=26) == [("AB", 10)]


@pytest.mark.parametrize(
    ("stops", "expected"),
    [
        ("ABCB", [("AB", 1), ("AC", 2), ("BC", 1), ("CB", 1)]),
        ("ABAC", [("AB", 1), ("AC", 1), ("BA", 1), ("BC", 2)]),
        ("ABAB", [("AB", 1), ("AB", 1), ("BA", 1)]),
    ],
)
def test_gtfs_loops_count_each_passage_once(tmp_path, stops, expected):
    assert rides(tmp_path, [(f"1:0{at}:00", x, "") for at, x in enumerate(stops)]) == expected


@pytest.mark.parametrize("mark", [-1, 99999.9, np.nan])
def test_omx_missing_values_are_neither_trips_nor_times(tmp_path, mark):
    write_omx(tmp_path / "m.omx", ["1", "2"], {"m": np.float32([[1, mark], [3, 4]])})
    with h5py.File(tmp_path / "m.omx", "a") as omx:
        omx["data/m"].attrs["NA"] = [mark]
    assert read_trips(Sources(tmp_path), "m.omx")[1].tolist() == [[1, 0], [3, 4]]
    with pytest.raises(InputError, match="no time for 1 → 2"):
        read_minutes(Sources(tmp_path), "m.omx", ["1", "2"])


@pytest.mark.parametrize("name", ["m.omx", "m.omx##zone", "m.omx##to"])
def test_omx_rows_and_columns_may_have_their_own_lookups(tmp_path, name):
    write_omx(tmp_path / "m.omx", ["1", "2"], {"m": np.array([[12, 11], [22, 21]])})
    with h5py.File(tmp_path / "m.omx", "a") as omx:
        omx["lookup/to"] = [2, 1]
        omx["lookup/zone"].attrs["DIM"], omx["lookup/to"].attrs["DIM"] = 0, 1
    assert read_omx(Sources(tmp_path), name)[1].tolist() == [[11, 12], [21, 22]]


@pytest.mark.parametrize("zones", [["1", "2"], ["01001", "2A004"]])
def test_written_omx_passes_the_reference_validator(tmp_path, zones):
    validator = pytest.importorskip("openmatrix.validator")
    write_omx(tmp_path / "m.omx", zones, {"minutes": np.ones((2, 2))})
    with validator.open_file(str(tmp_path / "m.omx")) as omx:
        for number in (1, 2, 3, 4, 5, 6, 7, 9, 10, 11):
            assert getattr(validator, f"check{number}")(omx)[0]


@pytest.mark.parametrize(
    ("tags", "lanes"),
    [
        ("oneway=yes lanes=3 lanes:psv=1", {True: 2}),
        ("oneway=yes lanes=3 lanes:bus:backward=1", {True: 2}),
        ("oneway=yes lanes=3 lanes:backward=1 lanes:bus:backward=1", {True: 2}),
        ("lanes=6 lanes:bus=2", {True: 2, False: 2}),
        ("lanes=5 lanes:bus:forward=1", {True: 2, False: 2}),
        ("lanes=4 lanes:forward=2 lanes:psv:forward=1", {True: 1, False: 2}),
        ("lanes=4 motor_vehicle:backward=no", {True: 2}),
        ("access=no motorcar:backward=yes", {False: 1}),
        ("oneway:motor_vehicle=yes", {True: 1}),
    ],
)
def test_osm_lanes_and_directions_that_are_not_for_cars(tags, lanes):
    tags = dict(tag.split("=") for tag in f"highway=primary {tags}".split())
    assert {x.forward: x.lanes for x in directions(tags, CLASSES["primary"])} == lanes


def test_osm_barriers():
    kinds = ("fence", "kissing_gate", "gate", "toll_booth")
    assert [blocks_cars({"barrier": x}) for x in kinds] == [True, True, False, False]
