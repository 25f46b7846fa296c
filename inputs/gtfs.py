"""A GTFS feed as the rides on offer in one time window of one day."""

import datetime

import numpy as np
import pandas as pd

from urbeq.inputs.arrays import Mask
from urbeq.inputs.errors import InputError
from urbeq.inputs.geography import reproject
from urbeq.inputs.gtfs_files import Feed, clock
from urbeq.inputs.sources import Sources
from urbeq.inputs.tables import Table
from urbeq.inputs.transit import Transit

_DAY = 24 * 60
_KINDS = {
    "0": "tram", "1": "subway", "2": "rail", "3": "bus", "4": "ferry", "5": "cable_tram",
    "6": "aerial_lift", "7": "funicular", "11": "trolleybus", "12": "monorail",
}  # fmt: skip


def read_gtfs(
    sources: Sources, name: str, day: datetime.date, window: tuple[float, float], crs: str | None
) -> Transit:
    """`window` is in minutes after midnight, and includes its start but not its end."""
    feed = Feed(sources, name)
    stops, trips = _stops(feed.table("stops"), crs), _trips(feed)
    calls = _calls(feed.table("stop_times"), stops, trips, sources)
    runs = _runs(feed, trips, calls, day)
    rides = _rides(calls, runs, trips, window)
    if rides is None:
        raise InputError(
            f"{feed.path}: nothing departs in the window on {day}. The feed covers {feed.span()}; "
            "choose another date or window."
        )
    return Transit(stops, rides=rides)


def _text_or_blank(table: Table, column: str) -> np.ndarray:
    return table.text(column).to_numpy() if column in table else np.full(len(table), "", object)


def _stops(table: Table, crs: str | None) -> pd.DataFrame:
    ids, parent = table.identify("stop_id", "stop"), _text_or_blank(table, "parent_station")
    places = pd.DataFrame(
        {
            axis: table.numbers(f"stop_{axis}", needed=False, negative=True)
            for axis in ("lon", "lat")
        },
        index=ids,
    )
    places = places.where(places.notna(), places.reindex(parent).to_numpy())
    station = pd.Series(np.where(parent != "", parent, ids), index=ids)
    places = places.dropna()
    x, y = reproject(places["lon"].to_numpy(), places["lat"].to_numpy(), "EPSG:4326", crs)
    return pd.DataFrame({"x": x, "y": y, "station": station[places.index]}, index=places.index)


def _trips(feed: Feed) -> pd.DataFrame:
    routes, trips = feed.table("routes"), feed.table("trips")
    ids, short = routes.identify("route_id", "route"), _text_or_blank(routes, "route_short_name")
    kinds = [_KINDS.get(kind, kind) for kind in routes.text("route_type")]
    lines = pd.DataFrame({"line": np.where(short != "", short, ids), "kind": kinds}, index=ids)
    trip_ids, route = trips.identify("trip_id", "trip"), trips.labels("route_id")
    trips.require(route.isin(ids), "route_id", "is not in routes.txt. Add it there.")
    service = feed.service_ids(trips)
    return lines.loc[route].set_axis(trip_ids).assign(service=service).sort_index()


def _calls(
    table: Table, stops: pd.DataFrame, trips: pd.DataFrame, sources: Sources
) -> pd.DataFrame:
    """Each trip's calls in order, with blank times spread evenly between the given ones."""
    trip, stop = trips.index.get_indexer(table.labels("trip_id")), table.text("stop_id")
    table.require(trip >= 0, "trip_id", "is not in trips.txt. Add it there.")
    on_demand = _text_or_blank(table, "start_pickup_drop_off_window") != ""
    if on_demand.any():
        sources.note(f"{table.name}: left out {on_demand.sum():,} calls that are made on demand.")
    placed = stop.isin(stops.index) | on_demand
    table.require(placed, "stop_id", "has no position in stops.txt. Add it there.")
    arrives, departs = clock(table, "arrival_time"), clock(table, "departure_time")
    calls = pd.DataFrame(
        {
            "trip": trip,
            "sequence": table.numbers("stop_sequence"),
            "stop": stop.to_numpy(),
            "arrives": np.where(np.isnan(arrives), departs, arrives),
            "departs": np.where(np.isnan(departs), arrives, departs),
            "boards": table.optional("pickup_type", 0) != 1,
            "alights": table.optional("drop_off_type", 0) != 1,
        }
    )[~on_demand].sort_values(["trip", "sequence"])
    rows = pd.RangeIndex(len(table))
    first, last = (calls["trip"] != calls["trip"].shift(step) for step in (1, -1))
    timed = calls["arrives"].notna()
    problem = "cannot be the time at an end of a trip. Fill it in."
    table.require((timed | ~(first | last)).reindex(rows, fill_value=True), "arrival_time", problem)
    position = pd.Series(np.arange(len(calls)), calls.index)
    before, after = position.where(timed).ffill(), position.where(timed).bfill()
    left, reached = calls["departs"].ffill(), calls["arrives"].bfill()
    between = left + (reached - left) * (position - before) / (after - before)
    calls = calls.fillna({"arrives": between, "departs": between})
    forwards = first | (calls["arrives"] >= calls["departs"].shift() - 1e-9)
    problem = "is before the last stop's time. After midnight, write 24:05:00 and so on."
    table.require(forwards.reindex(rows, fill_value=True), "arrival_time", problem)
    return calls.reset_index(drop=True)


def _runs(feed: Feed, trips: pd.DataFrame, calls: pd.DataFrame, day: datetime.date) -> pd.DataFrame:
    """Each vehicle's trip, and the minutes to add to that trip's times."""
    runs = pd.DataFrame({"trip": calls["trip"].unique(), "shift": 0.0})
    if table := feed.optional("frequencies"):
        trip = trips.index.get_indexer(table.labels("trip_id"))
        table.require(np.isin(trip, runs["trip"]), "trip_id", "has no stop times. Add them.")
        start, end = clock(table, "start_time"), clock(table, "end_time")
        table.require(end >= start, "end_time", "is not after start_time. Correct either.")
        template = calls.groupby("trip")["departs"].first()
        every = zip(trip, start, end, table.positive("headway_secs") / 60, strict=True)
        repeats = [
            pd.DataFrame({"trip": at, "shift": np.arange(first, last - 1e-9, gap) - template[at]})
            for at, first, last, gap in every
        ]
        runs = pd.concat([runs[~runs["trip"].isin(trip)], *repeats])
    # Earlier days' late trips and tomorrow's early ones may fall in the window too.
    latest = (runs["trip"].map(calls.groupby("trip")["arrives"].max()) + runs["shift"]).max()
    service, days = trips["service"].iloc[runs["trip"]], []
    for offset in range(-int(latest // _DAY) if len(runs) else 0, 2):
        running = service.isin(feed.services(day + datetime.timedelta(offset))).to_numpy()
        days.append(runs[running].assign(shift=runs["shift"][running].to_numpy() + offset * _DAY))
    return pd.concat(days).sort_values(["trip", "shift"])


def _rides(
    calls: pd.DataFrame, runs: pd.DataFrame, trips: pd.DataFrame, window: tuple[float, float]
) -> pd.DataFrame | None:
    """For each line and pattern of stops, the mean time and headway between any two."""
    starts = np.searchsorted(calls["trip"], np.arange(len(trips) + 1))
    stop, arrives, departs, boards, alights = (
        calls[name].to_numpy() for name in ("stop", "arrives", "departs", "boards", "alights")
    )
    lines = list(zip(trips["line"], trips["kind"], strict=True))
    patterns: dict[tuple, list[tuple[slice, float]]] = {}
    for trip, shift in zip(runs["trip"], runs["shift"], strict=True):
        at = slice(starts[trip], starts[trip + 1])
        if departs[at][0] + shift < window[1] and arrives[at][-1] + shift >= window[0]:
            key = lines[trip], tuple(stop[at]), tuple(boards[at]), tuple(alights[at])
            patterns.setdefault(key, []).append((at, shift))
    frames = []
    for ((line, kind), stops, can_board, can_alight), vehicles in patterns.items():
        leave = np.array([departs[at] + shift for at, shift in vehicles])
        reach = np.array([arrives[at] + shift for at, shift in vehicles])
        caught = (leave > window[0] - 1e-6) & (leave < window[1] - 1e-6) & np.array(can_board)
        count = caught.sum(axis=0)
        on, off = np.nonzero(_direct(np.array(stops), count > 0, np.array(can_alight)))
        minutes = (caught[:, on] * (reach[:, off] - leave[:, on])).sum(axis=0) / count[on]
        ends = {"from_stop": np.array(stops)[on], "to_stop": np.array(stops)[off]}
        service = {"minutes": minutes, "headway": (window[1] - window[0]) / count[on]}
        if len(on):
            frames.append(pd.DataFrame({"line": line, "kind": kind, **ends, **service}))
    return pd.concat(frames, ignore_index=True) if frames else None


def _direct(stops: np.ndarray, boards: Mask, alights: Mask) -> Mask:
    """The rides from call to call, without those that pass either of their own ends on the way.

    A vehicle that loops would otherwise count twice in the frequency between two stops.
    """
    later = np.triu(np.ones((len(stops), len(stops)), bool), 1)
    again = later & (stops[:, None] == stops)
    boards_again = np.cumsum(again & boards, axis=1) > 0
    alighted_before = np.cumsum((again & alights[:, None])[::-1], axis=0)[::-1] > 0
    return later & np.outer(boards, alights) & ~boards_again & ~alighted_before
