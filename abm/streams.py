"""Counter-based random numbers: each is a pure function of (seed, purpose, agent, counter).

So a shock can be drawn again instead of stored, and no result depends on the order in which
agents or threads run. The generator is SplitMix64 (Steele, Lea and Flood 2014).
"""

import hashlib

import numpy as np
from numba import njit

from urbeq.inputs.arrays import Floats, Ints
from urbeq.numerics.powers import log_row

Key = np.uint64
_GOLDEN = Key(0x9E3779B97F4A7C15)


def stream(seed: int, *purpose: str | int) -> Key:
    """The key of one named decision, such as ("households", "revise", step)."""
    name = repr((int(seed), *purpose)).encode()
    return Key(int.from_bytes(hashlib.blake2b(name, digest_size=8).digest(), "little"))


def seed_of(seed: int, *purpose: str | int) -> int:
    """The seed of one replication. It is short enough to survive a spreadsheet."""
    return int(stream(seed, *purpose)) >> 15


@njit(cache=True, inline="always")
def draw(key: Key, counter: int) -> Key:
    """64 random bits. Used as a key in turn, they give one agent a stream of its own."""
    bits = key + Key(counter + 1) * _GOLDEN
    bits = (bits ^ (bits >> Key(30))) * Key(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> Key(27))) * Key(0x94D049BB133111EB)
    return bits ^ (bits >> Key(31))


@njit(cache=True, inline="always")
def uniform(key: Key, counter: int) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(draw(key, counter) >> Key(12)) + 0.5) * 2.0**-52


@njit(cache=True, inline="always")
def exponential(key: Key, counter: int) -> float:
    """Exp(1). Its power −1/ε is Fréchet(ε)."""
    return -np.log(uniform(key, counter))


@njit(cache=True)
def exponentials(key: Key, agents: Ints) -> Floats:
    return np.array([exponential(key, agent) for agent in agents], np.float64)


@njit(cache=True)
def random_share(key: Key, agents: int, share: float) -> Ints:
    """The agents, in order, that a lottery with this chance picks.

    The gaps between them are geometric, so those who are passed over cost nothing.
    """
    if share >= 1 or share <= 0:
        return np.arange(agents if share > 0 else 0, dtype=np.int32)
    room = min(int(share * agents + 40 * np.sqrt(share * agents)) + 400, agents)
    picked, gaps, scale = np.empty(room, np.int32), np.empty(256), 1 / np.log1p(-share)
    count, agent = 0, -1
    while True:
        for at in range(len(gaps)):
            gaps[at] = uniform(key, count + at)
        log_row(gaps)
        for gap in gaps:
            agent += 1 + int(min(gap * scale, agents))
            if agent >= agents or count == room:
                return picked[:count]
            picked[count], count = agent, count + 1
