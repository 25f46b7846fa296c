"""How much of one place's route to the centre another place's drivers share.

Π_io = (minutes on the links that both routes use) / (minutes of i's route)
"""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from urbeq.inputs.arrays import Floats, Ints
from urbeq.inputs.errors import InputError, listing
from urbeq.transport.network import RoadNetwork, topology_of
from urbeq.transport.paths import index, shortest_tree

Routes: TypeAlias = sparse.csr_array
"""By (place, link): 1 where the route uses the link."""


def overlap_of(routes: Routes, link_minutes: Floats, own_minutes: Floats | float = 0.0) -> Floats:
    """`own_minutes` are spent off the links."""
    shared = (routes @ sparse.diags_array(link_minutes) @ routes.T).toarray()
    shared /= np.maximum(shared.diagonal() + own_minutes, 1e-300)[:, None]
    np.fill_diagonal(shared, 1.0)
    return shared


def along_one_road(minutes: Floats) -> Floats:
    return np.minimum(minutes / minutes[:, None], 1.0)


def along_a_tree(minutes: Floats, via: Ints) -> Floats:
    """Each place's route goes on through the place `via`, or straight to the centre at -1."""
    places = np.arange(len(via))
    return overlap_of(_walk(places, places, via, len(via)), minutes - np.append(minutes, 0)[via])


def routes_to(network: RoadNetwork, cost: Floats, centre: int) -> Routes:
    """Every zone's cheapest route to one of them."""
    order = np.argsort(network.head, kind="stable")
    reverse = topology_of(
        network.head[order], network.tail[order], network.through, network.zone_node
    )
    end = int(network.zone_node[centre])
    least, last_link, _ = shortest_tree(reverse, cost[order], end, np.empty(0, index))
    if (cut_off := np.isinf(least[network.zone_node])).any():
        nodes = [network.node_ids[x] for x in network.zone_node[cut_off]]
        raise InputError(f"no road leads to the centre from nodes {listing(nodes)}. Add links.")
    link = order[last_link]
    ahead = np.where(network.head[link] == end, -1, network.head[link])
    return _walk(np.where(network.zone_node == end, -1, network.zone_node), link, ahead, len(cost))


def _walk(starts: Ints, link: Ints, ahead: Ints, links: int) -> Routes:
    """From each start, take its node's `link` to the node `ahead`, until that is -1."""
    rows, columns = [np.zeros(0, int)], [np.zeros(0, int)]
    walkers, nodes = np.arange(len(starts)), starts
    while len(walkers := walkers[nodes >= 0]):
        nodes = nodes[nodes >= 0]
        rows.append(walkers)
        columns.append(link[nodes])
        nodes = ahead[nodes]
    cells = np.concatenate(rows), np.concatenate(columns)
    return Routes((np.ones(len(cells[0])), cells), shape=(len(starts), links))
