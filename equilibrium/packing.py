"""Named arrays of log prices as one vector, without those of markets that do not exist."""

import numpy as np

from urbeq.equilibrium.protocols import Columns
from urbeq.inputs.arrays import Floats


class Packing:
    def __init__(self, logs: Columns) -> None:
        self._template = {name: np.array(log) for name, log in logs.items()}
        self._live = {name: np.isfinite(log) for name, log in logs.items()}
        self._ends = np.cumsum([0, *(live.sum() for live in self._live.values())]).tolist()

    def pack(self, logs: Columns) -> Floats:
        """A single number stands for a whole array."""
        spread = (np.broadcast_to(logs[x], live.shape)[live] for x, live in self._live.items())
        return np.concatenate(list(spread))

    def unpack(self, packed: Floats) -> dict[str, Floats]:
        logs = {name: log.copy() for name, log in self._template.items()}
        for at, (name, live) in enumerate(self._live.items()):
            logs[name][live] = packed[self._ends[at] : self._ends[at + 1]]
        return logs

    def place(self, at: int) -> tuple[str, tuple[int, ...]]:
        """The name and the index of one element."""
        part = int(np.searchsorted(self._ends, at, side="right")) - 1
        name = list(self._live)[part]
        return name, tuple(np.argwhere(self._live[name])[at - self._ends[part]].tolist())
