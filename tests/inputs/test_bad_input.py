"""Each fault gets exit code 2 and a message that names the file or key, and writes nothing."""

import numpy as np
import pytest


def cell(table, row, column, value):
    def edit(town):
        frame = getattr(town, table)
        frame[column] = frame[column].astype(object)
        frame.loc[row, column] = value

    return edit


def without(table, column):
    return lambda town: getattr(town, table).pop(column)


def minutes(value):
    return lambda town: town.times["bus"].__setitem__((1, 2), value)


def road_island(town):
    town.links = town.links[town.links.to_node_id != 5]


def no_way_out(town):
    road_island(town)
    town.study["modes"]["car"]["allow_islands"] = True
    town.zones.loc[4, ["residents_low", "residents_high"]] = 0
    town.times["bus"][:, 4] = np.inf


def two_halves(town):
    town.study["modes"]["car"] = {"times": "bus.csv"}
    town.times["bus"][:3, 3:] = town.times["bus"][3:, :3] = np.inf


def ban_everything(town):
    town.scenario("ban", *({"kind": "ban", "mode": m, "area": "core"} for m in ("car", "bus")))


FAULTY_FILES = [
    (without("zones", "rent"), ["zones.csv", "no column 'rent'"]),
    (cell("zones", 2, "rent", ""), ["zones.csv, row 4 (zone 003), column 'rent'", "blank"]),
    (cell("zones", 2, "wage_low", ""), ["zone 003", "wage_low", "blank"]),
    (cell("zones", 0, "jobs_high", -4), ["zone 001", "'-4' is negative"]),
    (cell("zones", 0, "area_km2", 0), ["area_km2", "above 0"]),
    (cell("zones", 0, "x", "12 km"), ["'12 km' is not a number"]),
    (cell("zones", 0, "rent", "inf"), ["not finite"]),
    (cell("zones", 0, "rent", 1e6), ["001", "subsistence"]),
    (cell("zones", 5, "zone", "002"), ["row 7", "'002' is repeated"]),
    (cell("zones", 5, "zone", ""), ["row 7", "not an id"]),
    (cell("zones", 7, "zone", "Total"), ["row 9", "row of totals"]),
    (cell("zones", 5, "zone", "999"), ["zones 999"]),
    (minutes(np.nan), ["bus.csv, row 12", "blank"]),
    (minutes(-1), ["bus.csv", "negative"]),
    (minutes(0), ["bus.csv", "002 → 003"]),
    (cell("links", 3, "to_node_id", 77), ["link.csv", "link 4", "'77' is not in node.csv"]),
    (cell("links", 3, "capacity", 0), ["link 4", "capacity"]),
    (cell("links", 3, "directed", "maybe"), ["link 4", "TRUE"]),
    (cell("links", 3, "link_id", 1), ["link.csv", "repeated"]),
    (cell("nodes", 3, "zone_id", ""), ["no node has the zone_id of zones 004"]),
    (road_island, ["zones 005 cannot be reached", "allow_islands"]),
    (no_way_out, ["zones 005 cannot be reached", "jobs"]),
    (two_halves, ["cannot be reached from the rest"]),
    (ban_everything, ["scenarios.ban", "zones 001, 002 cannot be reached"]),
]

FAULTY_KEYS = [
    ("zones.file=gone.csv", ["gone.csv", "no such file"]),
    ("modes.car.network=gone", ["gone", "no such folder"]),
    ("modes.car.access=walk", ["no column 'walk'"]),
    ("modes.bus.network=roads", ["modes.bus", "either times"]),
    ("households.dispersal=4", ["unknown key households.dispersal", "'dispersion'"]),
    ("skills.low.modes.car.elastcity=2", ["skills.low.modes.car.elastcity", "'elasticity'"]),
    ("scenarios.ban.changes.0.aera=core", ["scenarios.ban.changes.0.aera", "'area'"]),
    ("scenarios.ban.changes.0.kind=bann", ["unknown kind 'bann'", "'ban'"]),
    ("scenarios.ban.changes.0.area=cor", ["unknown area 'cor'", "'core'"]),
    ("scenarios.ban.changes.5.area=core", ["Cannot set"]),
    ("scenarios.baseline.market=fixed", ["'baseline'"]),
    ("households.dispersion=1", ["households.dispersion = 1", "greater than 1"]),
    ("skills.low.housing_share=1.2", ["skills.low.housing_share = 1.2", "less than 1"]),
    ("firms.span_of_control=nan", ["firms.span_of_control", "finite"]),
    ("agents.revision=true", ["agents.revision"]),
    ("agents.households=3", ["at least 8"]),
    ("agents.households=1e12", ["agents.households", "500000000"]),
    ("developers.market=free", ["developers.market = 'free'", "'pooled'"]),
    ('areas.core.ids=["001", "042"]', ["areas.core", "has no 042"]),
    ("areas.far={column='rent', min=1e6}", ["areas.far", "no zone"]),
    ("skills.low.subsistence=80", ["poorest", "skills.low.subsistence"]),
    ("format=2", ["format = 2", "Upgrade"]),
    ("nonsense", ["key.path=value"]),
]


@pytest.fixture
def refused(command, tmp_path):
    def check(words, *arguments):
        code, printed = command("run", *arguments, "--out", tmp_path / "out")
        assert code == 2, printed
        assert all(word in printed for word in words), printed
        assert not (tmp_path / "out").exists()

    return check


@pytest.mark.parametrize(("spoil", "words"), FAULTY_FILES)
def test_faulty_files(road_town, refused, spoil, words):
    spoil(road_town)
    refused(words, road_town.write())


@pytest.mark.parametrize(("assignment", "words"), FAULTY_KEYS)
def test_faulty_keys(road_town, refused, assignment, words):
    refused(words, road_town.write(), "--set", assignment)


def test_faulty_arguments(town, refused):
    path = town.write()
    refused(["no scenario 'bann'", "'ban'"], path, "--scenario", "bann")
    refused(["threads"], path, "--threads", 0)
    refused(["no such file"], path.with_name("gone.toml"))
    path.write_text("[zones\n")
    refused(["study.toml", "line 1"], path)


def test_a_missing_pair_is_not_taken_for_an_unreachable_one(town, refused):
    path = town.write()
    lines = (town.folder / "bus.csv").read_text().splitlines()
    (town.folder / "bus.csv").write_text("\n".join(lines[:2] + lines[3:]))
    refused(["bus.csv", "no time for 001 → 002", "inf"], path)


def test_a_run_that_cannot_fit_is_refused(town, refused, monkeypatch):
    monkeypatch.setattr("urbeq.machine.memory_at_hand", lambda: 4e9)
    refused(["GB of memory"], town.write(), "--households", 100_000_000)
