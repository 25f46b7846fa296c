import datetime
import shutil

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose
from towns import metric

import urbeq
from urbeq.inputs.gtfs import read_gtfs
from urbeq.inputs.sources import Sources
from urbeq.inputs.transport_schema import Mode
from urbeq.inputs.zones import Zones
from urbeq.skims import skim
from urbeq.transport.transit import transit_minutes

CRS, MONDAY = "EPSG:32610", datetime.date(2017, 7, 24)
FEED = {
    "stops": "stop_id,stop_lat,stop_lon,parent_station\nA,37,-122,\nB,37.2,-122,S\nC,37.4,-122,\n"
    "S,37.2,-122,\nB2,,,S\nD,37.2,-121.7,\n",
    "routes": "route_id,route_short_name,route_type\nr,Red,2\nb,,3\n",
    "trips": "route_id,service_id,trip_id\nr,day,slow\nr,eve,late\nr,never,ghost\nb,day,bus\n",
    "calendar_dates": "service_id,date,exception_type\nday,20170724,1\neve,20170723,1\n",
    "frequencies": "trip_id,start_time,end_time,headway_secs\nbus,0:00:00,3:00:00,600\n",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type\n"
    "slow,1:30:00,1:30:00,C,30,\nslow,1:10:00,1:10:00,A,5,\nslow,,,B,10,1\n"
    "late,25:40:00,25:40:00,A,1,\nlate,25:54:00,25:54:00,C,2,\n"
    "ghost,1:00:00,1:00:00,A,1,\nghost,1:01:00,1:01:00,C,2,\n"
    "bus,9:00:00,9:00:00,B2,1,\nbus,9:07:00,9:07:00,D,2,\n",
}


def between_stops(transit, stops):
    """Minutes between points that lie exactly at stops."""
    x, y = transit.stops.loc[stops, ["x", "y"]].to_numpy().T
    zones = Zones(tuple(stops), tuple(stops), x, y, np.full(len(x), 1e-16), {}, CRS)
    return transit_minutes(transit, Mode(lines="", stops=""), zones)


@pytest.mark.parametrize("packed", [False, True])
def test_gtfs_in_all_its_forms(tmp_path, packed):
    (tmp_path / "feed/inner").mkdir(parents=True)
    for name, text in FEED.items():
        (tmp_path / f"feed/inner/{name}.txt").write_text(text, "utf-8-sig")
    shutil.make_archive(tmp_path / "feed", "zip", tmp_path / "feed")
    name = "feed.zip" if packed else "feed"
    minutes = between_stops(
        read_gtfs(Sources(tmp_path), name, MONDAY, (60, 120), CRS), list("ABCD")
    )
    assert minutes[0, 2] == pytest.approx(2 + 15 + (20 + 14) / 2)  # either of two trains an hour
    assert minutes[0, 1] == pytest.approx(2 + 30 + 10)  # an untimed stop, half way
    assert minutes[0, 3] == pytest.approx(42 + 2 + 5 + 7)  # and on by a bus every ten minutes
    assert min(minutes[1, 2], minutes[2, 0]) > 300  # no boarding, and no way back: a long walk
    with pytest.raises(urbeq.InputError, match="covers 20170723 to 20170724"):
        read_gtfs(Sources(tmp_path), name, datetime.date(2020, 1, 1), (60, 120), CRS)


def test_caltrain_agrees_with_its_timetable(shared):
    folder = shared / "formats/gtfs_caltrain_2017"
    transit = read_gtfs(Sources(), str(folder), MONDAY, (420, 540), CRS)
    calls = pd.read_csv(folder / "stop_times.txt", dtype={"stop_id": str})
    calls = calls[calls.trip_id.str.contains("Weekday")]
    calls["at"] = pd.to_timedelta(calls.departure_time).dt.total_seconds() / 60
    rides = calls[calls["at"].between(420, 539)].merge(calls, on="trip_id").query("at_y > at_x")
    rides["minutes"] = rides.at_y - rides.at_x
    timetable = rides.groupby(["stop_id_x", "stop_id_y"]).minutes.agg(["size", "mean", "min"])
    ours = transit.rides.assign(count=120 / transit.rides.headway)
    ours = ours.assign(total=ours["count"] * ours.minutes).groupby(["from_stop", "to_stop"]).sum()
    assert_allclose(ours["count"], timetable["size"])
    assert_allclose(ours.total / ours["count"], timetable["mean"])

    # San Francisco to San Jose, against a rider who turns up at random and reads the timetable.
    trains = calls[calls.stop_id == "70012"].merge(calls[calls.stop_id == "70262"], on="trip_id")
    real = np.mean([trains.at_y[trains.at_x >= t].min() - t for t in np.arange(420.5, 540)])
    assert between_stops(transit, ["70012", "70262"])[0, 1] - 2 == pytest.approx(real, rel=0.1)


@pytest.fixture
def line_town(town):
    town.zones.loc[:2, ["x", "y", "area_km2"]] = [[0, 0, 1e-16], [6e3, 0, 1e-16], [6e3, 9e3, 1e-16]]
    town.study["modes"]["bus"] = {"lines": "lines.csv", "stops": "stops.csv", "detour": 1.0}
    town.write()
    head = "line,kind,from_stop,to_stop,minutes,headway_min\n"
    (town.folder / "stops.csv").write_text(
        "stop,x,y\na,0,0\nm,3000,0\nb,6000,0\nb2,6000,400\nc,6000,9000\n"
    )
    (town.folder / "lines.csv").write_text(
        head + "1,metro,a,m,2,4\n1,metro,m,b,3,4\n2,tram,c,b2,9,10\n"
    )
    (town.folder / "new.csv").write_text(head + "3,metro,a,c,6,6\n")
    return town


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"kind": "fare", "amount": 3}, (2 + 2 + 5) + 5 + (5 + 2 + 9)),
        ({"kind": "speed_up_lines", "lines": [2], "factor": 3, "frequency": 2}, 9 + 5 + 4.5 + 3),
        ({"kind": "remove_lines", "kinds": ["tram"]}, 9 + 9 / 4.8 * 60),
        ({"kind": "remove_lines"}, np.hypot(6, 9) / 4.8 * 60),
        ({"kind": "add_lines", "file": "new.csv"}, 3 + 2 + 6),
    ],
)
def test_lines_and_changes_to_them_by_hand(line_town, change, expected):
    line_town.scenario("new", {"mode": "bus", **change})
    minutes = skim(line_town.load({"transport.value_of_time": 10}), "bus", "new", False, False)
    assert_allclose([minutes[0, 2], minutes[2, 0]], expected)


def test_a_line_change_keeps_an_earlier_ban(line_town):
    ban = {"kind": "ban", "mode": "bus", "area": "core"}
    line_town.scenario("new", ban, {"kind": "add_lines", "mode": "bus", "file": "new.csv"})
    assert np.isinf(skim(line_town.load(), "bus", "new", False, False)[0, 2])


def test_stops_in_degrees_need_the_zones_crs(line_town):
    lon, lat = pyproj.Transformer.from_crs("EPSG:3857", "EPSG:4326", always_xy=True).transform(
        *pd.read_csv(line_town.folder / "stops.csv")[["x", "y"]].values.T
    )
    stops = pd.DataFrame({"stop": ["a", "m", "b", "b2", "c"], "lon": lon, "lat": lat})
    stops.to_csv(line_town.folder / "stops.csv", index=False)
    with pytest.raises(urbeq.InputError, match=r"zones\.crs"):
        line_town.load()
    study = line_town.load({"zones.crs": "EPSG:3857"})
    assert skim(study, "bus", "baseline", False, False)[0, 2] == pytest.approx(30)


def test_a_mode_from_distance(town):
    town.study["modes"]["bus"] = {"kph": 15, "detour": 1.2, "max_km": 8}
    minutes = skim(town.load(), "bus", "baseline", False, False)
    km = 1.2 * (town.km + np.diag(2 / 3 * np.sqrt(town.zones.area_km2 / np.pi)))
    assert_allclose(minutes, np.where(km <= 8, 4 * km, np.inf))


def test_paris_from_its_lines_matches_the_ready_matrices(shared):
    folder = shared / "cities/paris"
    new = {"kind": "add_lines", "file": "transit/grand_paris_express.csv"}
    changes = {"no_rer": {"kind": "remove_lines", "kinds": ["rer"]}, "gpe": new}
    from_lines = {
        "modes.transit": {
            "lines": "transit/lines.csv",
            "stops": "transit/stops.csv",
            "feeder": {"minutes": 8, "kph": 16},
        },
        "scenarios": {name: {"changes": [{"mode": "transit", **x}]} for name, x in changes.items()},
    }
    study = urbeq.load(folder / "paper.toml", from_lines)
    for name in ("baseline", *changes):
        ready = pd.read_parquet(folder / f"transit_{name}.parquet".replace("_baseline", ""))
        ready = ready.pivot(index="origin", columns="destination", values="minutes")
        assert np.abs(skim(study, "transit", name, False, False) - ready.values).max() < 0.2
    ready = {
        name: {"changes": [{"kind": "times", "mode": "transit", "file": f"transit_{name}.parquet"}]}
        for name in changes
    }
    ours, theirs = (
        urbeq.solve(study),
        urbeq.solve(urbeq.load(folder / "paper.toml", {"scenarios": ready})),
    )
    for name in changes:
        for skill in ("low", "high"):
            found, due = (metric(x, name, "welfare_change", skill) for x in (ours, theirs))
            assert found == pytest.approx(due, abs=2e-5)


def test_a_thin_branch_costs_its_own_wait_both_ways(line_town):
    lines = line_town.folder / "lines.csv"
    lines.write_text(lines.read_text().replace("m,b,3,4", "m,b,3,20"))
    minutes = skim(line_town.load(), "bus", "baseline", False, False)
    assert_allclose([minutes[0, 1], minutes[1, 0]], 10 + 2 + 5)
