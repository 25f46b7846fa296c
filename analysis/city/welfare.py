"""Where a change in welfare comes from, and who besides households gains."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from urbeq.analysis.shapley import shapley
from urbeq.equilibrium.city.choices import Choices
from urbeq.equilibrium.city.economy import Situation
from urbeq.equilibrium.city.outcome import Outcome
from urbeq.equilibrium.city.technology import profit_share
from urbeq.equilibrium.protocols import EVERYONE
from urbeq.inputs.arrays import Floats
from urbeq.numerics.sums import ratio

CHANNELS = ("travel", "wages", "rents", "amenities")


class ExpectedWelfare:
    """Amenities only weigh the homes, so situations that differ in those alone share their sums."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, ...], tuple[Situation, Choices]] = {}

    def __call__(self, situation: Situation) -> Floats:
        city, prices = situation.city, situation.prices
        key = id(situation.log_times), id(prices.wage), id(prices.rent)
        if key not in self._known:
            self._known[key] = situation, Choices.of(city, prices, situation.commutes())
        first, choices = self._known[key]
        return choices.welfare_if(ratio(prices.amenity, first.prices.amenity))


def welfare_split(
    welfare: Callable[[Situation], Floats],
    before: tuple[Situation, Outcome],
    after: tuple[Situation, Outcome],
) -> dict[tuple[str, str], float]:
    """Shapley's split: each channel's effect, averaged over all orders of changing them.

    The parts add up to the change in welfare.
    """
    old, new = sides = before[0], after[0]

    indices = [side.commutes() for side in sides]

    def mixed(travel: int, wages: int, rents: int, amenities: int) -> Situation:
        wage, rent = sides[wages].prices.wage, sides[rents].prices.rent
        prices = replace(sides[amenities].prices, wage=wage, rent=rent)
        return Situation(new.city, prices, sides[travel].log_times, indices[travel])

    ends: dict[tuple[int, ...], Floats] = {
        (0, 0, 0, 0): before[1].census.welfare,
        (1, 1, 1, 1): after[1].census.welfare,
    }
    effects = shapley(lambda x: ends[x] if x in ends else welfare(mixed(*x)), len(CHANNELS))
    parts = {}
    for channel, effect in zip(CHANNELS, effects, strict=True):
        for skill, change, base in zip(old.city.skills, effect, ends[0, 0, 0, 0], strict=True):
            if base > 0:
                parts[skill.name, f"welfare_from_{channel}"] = float(change / base)
    return parts


def owners_surplus(before: Outcome, after: Outcome) -> dict[tuple[str, str], float]:
    """Changes in a year's rents, profits and public revenue."""

    def incomes(outcome: Outcome) -> dict[str, float]:
        return {
            "landowners": float(np.sum(outcome.prices.rent * outcome.floor)),
            "firm_owners": profit_share(outcome.city.firms) * float(outcome.output.sum()),
            "public": sum(outcome.transport.get(f"{x}_revenue", 0.0) for x in ("toll", "fare")),
        }

    old = incomes(before)
    return {(EVERYONE, f"surplus_{who}"): new - old[who] for who, new in incomes(after).items()}
