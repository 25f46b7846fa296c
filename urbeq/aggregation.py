"""A land-use study from a city's, on fewer and larger zones: `urbeq aggregate`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2

from urbeq.economies.city import CityEconomy
from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError
from urbeq.inputs.zones import Pooling
from urbeq.storage import check_destination, staged
from urbeq.study import Study
from urbeq.table_files import write_table
from urbeq.transport.network import RoadNetwork
from urbeq.transport.travel import RoadMode, TimetableMode

_HEAD = """# Made by `urbeq aggregate` from {source}.
# Workers, jobs, wages, rents, times and roads are that study's; its skills are the sectors here.
# ASSUMED, in zones.csv: non-workers (0.74 a worker), the mix of buildings, equal rents for all
# types, and vacant land. Links have the paper's power of 1.2.
format = 1
model = "land_use"
title = {title}
currency = {currency}
zones = {{ file = "zones.csv"{crs} }}
agents = {{ households = 300_000, revision = 0.4 }}
"""
# Vehicles in the design hour for each of the day's one-way trips.
_HOURLY = 0.06


def aggregate(study: Study, count: int, folder: Path) -> Path:
    """Returns the new study file."""
    city = study._economy
    if not isinstance(city, CityEconomy) or not 2 <= count <= len(city.zones):
        raise InputError(
            f"{study.path}: give a city's study, and from 2 zones up to as many as it has."
        )
    check_destination(folder, ["study.toml", "zones.csv"], force=False)
    data, travel = city.data, city.setting.travel
    homes, jobs = data.residents.sum(axis=0) + 1e-9, data.jobs.sum(axis=0) + 1e-9
    leaders, group = _groups(np.c_[city.zones.x, city.zones.y], homes + jobs, count)
    pooling, ids = (
        Pooling(city.zones.ids, group, homes, jobs),
        [city.zones.ids[at] for at in leaders.tolist()],
    )
    tables = {"zones.csv": _zone_table(city, pooling, leaders)}
    title, crs = (
        _toml(f"{study.settings.title or study.path.stem}, in {len(ids)} zones"),
        city.zones.crs,
    )
    source = _toml(study.path.name)
    text = _HEAD.format(
        source=source,
        title=title,
        currency=_toml(study.settings.currency),
        crs=f", crs = {_toml(crs)}" if crs else "",
    )
    text += "".join(f"\n[sectors.{_toml(skill)}]\n" for skill in study.settings.skills)

    def times(mode: TimetableMode) -> str:
        name, minutes = f"times_{len(tables)}.csv", pooling.minutes(mode.minutes * mode.factor)
        pairs = pd.MultiIndex.from_product([ids, ids], names=["origin", "destination"])
        tables[name] = pd.DataFrame({"minutes": minutes.ravel()}, pairs).reset_index()
        return name

    for name, mode in travel.modes.items():
        if isinstance(mode, RoadMode):
            roads = f"roads_{list(travel.roads).index(mode.road) + 1}"
            tables |= _gmns(roads, travel.roads[mode.road].network, leaders, ids)
            text += (
                f'\n[modes.{_toml(name)}]\nnetwork = "{roads}"\naccess = "access"\npeak_share = '
                f"{_HOURLY}\n"
            )
            change = f'{{ kind = "pigouvian_tolls", mode = {_toml(name)} }}'
            text += f"\n[scenarios.{_toml(f'{name}_tolls')}]\nchanges = [{change}]\n"
        else:
            text += f'\n[modes.{_toml(name)}]\ntimes = "{times(mode)}"\n'
    for scenario, policies in city.policies.items():
        new = {x: y for x, y in policies.final.travel.modes.items() if y is not travel.modes[x]}
        timed = {x: y for x, y in new.items() if isinstance(y, TimetableMode)}
        if new and len(timed) == len(new) and not policies.final.factors:
            changes = ", ".join(
                f'{{ kind = "times", mode = {_toml(x)}, file = "{times(y)}" }}'
                for x, y in timed.items()
            )
            text += f"\n[scenarios.{_toml(scenario)}]\nchanges = [{changes}]\n"
    with staged(folder, {"study.toml", *(name.split("/")[0] for name in tables)}, False) as scratch:
        (scratch / "study.toml").write_text(text, encoding="utf-8")
        for name, table in tables.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            write_table(table, scratch / name)
    return folder / "study.toml"


def _groups(points: Floats, people: Floats, count: int) -> tuple[Ints, Ints]:
    """k-means from seeds spread by the root of the people. Each group's largest zone leads it."""
    seeds, away = [int(np.argmax(people))], np.full(len(points), np.inf)
    while len(seeds) < count:
        away = np.minimum(away, np.hypot(*(points - points[seeds[-1]]).T))
        seeds.append(int(np.argmax(away * people**0.25)))
    label = kmeans2(points, points[seeds], iter=2, minit="matrix")[1]
    leader = pd.Series(people).groupby(label).transform("idxmax").to_numpy()
    return np.unique(leader, return_inverse=True)


def _zone_table(city: CityEconomy, pooling: Pooling, leaders: Ints) -> pd.DataFrame:
    zones, data, modes = city.zones, city.data.pooled(pooling), city.setting.travel.modes
    workers, area = data.residents.sum(axis=0), pooling.total(zones.area_km2)
    flats = np.clip(0.2 + 0.2 * np.log10(np.maximum(workers / area, 30) / 30) ** 1.5, 0.2, 0.98)
    columns = {
        "zone": np.array(zones.ids)[leaders],
        "name": np.array(zones.names)[leaders],
        "x": pooling.mean(zones.x),
        "y": pooling.mean(zones.y),
        "area_km2": area,
        "workers": workers,
        "non_workers": 0.74 * workers,
        "vacant_km2": np.where(flats < 0.8, 2e-4 * (workers + data.jobs.sum(axis=0)), 0.0),
    }
    for skill, jobs, wage in zip(city.settings.skills, data.jobs, data.wage, strict=True):
        columns |= {f"jobs_{skill}": jobs, f"wage_{skill}": wage}
    mix = {
        "single_family": 1 - flats,
        "multi_family": flats,
        "office": flats,
        "store": 0.3,
        "industrial": 1.1 - flats,
    }
    for name, share in mix.items():
        columns |= {f"floor_{name}": share, f"rent_{name}": data.rent}
    for m, mode in [(m, x) for m, x in enumerate(modes.values()) if isinstance(x, RoadMode)][:1]:
        commuters = pooling.total(city.calibrate(None).baseline.commuters.sum(axis=2))
        columns["car_share"] = np.clip(
            commuters[m] / np.maximum(commuters.sum(axis=0), 1e-9), 0.02, 0.98
        )
        columns["access"] = pooling.mean(mode.access) + np.sqrt(area / np.pi) / 2
    return pd.DataFrame(columns)


def _gmns(
    folder: str, network: RoadNetwork, leaders: Ints, ids: list[str]
) -> dict[str, pd.DataFrame]:
    """Each zone gets a node of its own beside its leader's, which two zones may share."""
    nodes, at = len(network.node_ids), network.zone_node[leaders]
    own, every = nodes + np.arange(len(ids)), np.append(np.arange(nodes), at)
    node = {
        "node_id": range(len(every)),
        "x_coord": network.x[every],
        "y_coord": network.y[every],
        "zone_id": [""] * nodes + ids,
    }
    links = {
        "from_node_id": network.tail,
        "to_node_id": network.head,
        "length": network.km,
        "vdf_fftt": network.free_minutes,
        "capacity": network.capacity,
        "vdf_alpha": network.alpha,
    }
    ways = {
        "from_node_id": np.append(own, at),
        "to_node_id": np.append(at, own),
        "length": 0.0,
        "vdf_fftt": 0.1,
        "capacity": 1.0,
        "vdf_alpha": 0.0,
    }
    link = pd.concat([pd.DataFrame(links), pd.DataFrame(ways)], ignore_index=True).assign(
        vdf_beta=1.2
    )
    config = {"long_length": ["km"], "speed": "kph", "crs": str(network.crs or "")}
    tables = {
        "node": pd.DataFrame(node),
        "link": link.reset_index(names="link_id"),
        "config": pd.DataFrame(config),
    }
    return {f"{folder}/{name}.csv": table for name, table in tables.items()}


def _toml(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
