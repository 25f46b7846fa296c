"""Stepping a population until it has come to one of the known equilibria."""

from collections.abc import Sequence
from dataclasses import dataclass

from urbeq.abm.process import Process
from urbeq.analysis.equilibria import nearest
from urbeq.equilibrium.protocols import Columns

NOWHERE = -1
_NEAR = 0.5  # of the distance to the next closest


@dataclass(frozen=True, eq=False)
class Arrival:
    equilibrium: int
    counts: Sequence[Columns]  # by step


def arrive(
    process: Process, equilibria: Sequence[Columns], stable: Sequence[int], limit: int
) -> Arrival:
    """It has arrived once it has been near one stable equilibrium for two windows."""
    last_change, counts = process.timeline.last_change, [process.outcome.counts()]
    here, since = NOWHERE, 0
    for step in range(1, last_change + limit + 1):
        process.advance()
        counts.append(process.counts())
        at, closeness = nearest(counts[-1], equilibria)
        at = at if at in stable and closeness < _NEAR and step > last_change else NOWHERE
        here, since = at, since + 1 if at == here else 0
        if here != NOWHERE and since == 2 * process.window:
            return Arrival(here, counts)
    return Arrival(NOWHERE, counts)
