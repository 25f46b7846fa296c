"""TNTP networks and trip tables, the form of the field's published test problems."""

import re
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np

from urbeq.inputs.arrays import Floats
from urbeq.inputs.errors import InputError
from urbeq.inputs.limits import MAX_LINKS, MAX_ZONES, refuse_beyond
from urbeq.inputs.sources import Sources

_LINK_FIELDS = ("capacity", "km", "free_minutes", "alpha", "power", "speed", "toll")


class _File:
    """The `<TAG> value` lines of a TNTP file, and its other lines without their comments."""

    def __init__(self, sources: Sources, name: str) -> None:
        self.path: Path = sources.path(name)
        self.tags: dict[str, str] = {}
        self.lines: list[tuple[int, str]] = []
        for number, line in enumerate(sources.read_text(name).split("\n"), start=1):
            line = line.partition("~")[0].strip()
            if tag := re.match(r"<([^>]*)>(.*)", line):
                self.tags[" ".join(tag[1].upper().split())] = tag[2].strip(" \t;")
            elif line:
                self.lines.append((number, line))

    def tag(self, name: str, default: float | None = None) -> float:
        if name not in self.tags and default is not None:
            return default
        if name not in self.tags:
            raise InputError(f"{self.path}: has no <{name}> line. Add it, or name a TNTP file.")
        return self.number(self.tags[name], f"<{name}>")

    def number(self, word: str, where: str) -> float:
        try:
            if 0 <= (value := float(word)) < np.inf:
                return value
        except ValueError:
            pass
        raise InputError(f"{self.path}, {where}: '{word[:40]}' must be a number of 0 or more.")

    def whole(self, word: str, where: str, most: float = np.inf) -> int:
        value = self.number(word, where)
        if not (value.is_integer() and 1 <= value <= most):
            bound = f"from 1 to {most:.0f}" if most < np.inf else "of 1 or more"
            raise InputError(f"{self.path}, {where}: '{word}' must be a whole number {bound}.")
        return int(value)


def is_tntp(sources: Sources, name: str) -> bool:
    return (
        ".tntp" in name.lower() or b"<NUMBER OF ZONES>" in sources.read_bytes(name)[:2000].upper()
    )


def read_tntp_network(sources: Sources, name: str) -> nx.MultiDiGraph:
    """The road graph. Times and lengths keep the file's units, which it does not state."""
    file = _File(sources, name)
    zones, first_through = int(file.tag("NUMBER OF ZONES")), file.tag("FIRST THRU NODE", 1)
    refuse_beyond(zones, MAX_ZONES, "zones", file.path)
    refuse_beyond(len(file.lines), MAX_LINKS, "links", file.path)
    graph = nx.MultiDiGraph(name=name, declares_zones=True)
    graph.add_nodes_from((str(zone), {"zone": str(zone)}) for zone in range(1, zones + 1))
    for row, (number, line) in enumerate(file.lines):
        words, where = line.replace(";", " ").split(), f"line {number}"
        if len(words) < 7:
            raise InputError(
                f"{file.path}, {where}: a link needs its two nodes, capacity, length, free-flow "
                "time, B and power. Complete it, or start a comment with ~."
            )
        values = [file.number(word, where) for word in words[2:9]]
        link = dict(zip(_LINK_FIELDS, values, strict=False))
        link.pop("speed", None)
        if link["capacity"] == 0 and link["alpha"] > 0:
            raise InputError(f"{file.path}, {where}: capacity is 0. Raise it, or drop the link.")
        ends = (str(file.whole(word, where)) for word in words[:2])
        graph.add_edge(*ends, link=str(row + 1), row=row, type="".join(words[9:10]), **link)
    if (declared := file.tag("NUMBER OF LINKS", len(file.lines))) != len(file.lines):
        raise InputError(
            f"{file.path}: has {len(file.lines):,} links, but <NUMBER OF LINKS> is "
            f"{declared:,.0f}. Check that the file is whole, or correct that line."
        )
    for node, data in graph.nodes(data=True):
        data["through"] = int(node) >= first_through
    return graph


def read_tntp_trips(sources: Sources, name: str) -> tuple[list[str], Floats]:
    """Zone ids, and trips from each (row) to each (column)."""
    file = _File(sources, name)
    zones = int(file.tag("NUMBER OF ZONES"))
    refuse_beyond(zones, MAX_ZONES, "zones", file.path)
    trips = np.zeros((zones, zones))
    for origin, destination, count in _trip_entries(file, zones):
        trips[origin - 1, destination - 1] += count
    total = trips.sum()
    if abs((declared := file.tag("TOTAL OD FLOW", total)) - total) > 1e-4 * total + 0.05:
        raise InputError(
            f"{file.path}: its trips add up to {total:,.2f}, but <TOTAL OD FLOW> is "
            f"{declared:,.2f}. Check that the file is whole, or correct that line."
        )
    return [str(zone) for zone in range(1, zones + 1)], trips


def _trip_entries(file: _File, zones: int) -> Iterator[tuple[int, int, float]]:
    origin = None
    for number, line in file.lines:
        where = f"line {number}"
        if block := re.match(r"origin\s*([^\s;]+)(.*)", line, re.IGNORECASE):
            origin, line = file.whole(block[1], where, zones), block[2]
        for entry in re.sub(r"\s*:\s*", ":", line).replace(";", " ").split():
            destination, colon, count = entry.partition(":")
            if origin is None or not colon:
                raise InputError(
                    f"{file.path}, {where}: cannot read '{entry[:40]}'. Write 'Origin 1', then "
                    "entries such as '2 : 100.0;'."
                )
            yield origin, file.whole(destination, where, zones), file.number(count, where)
