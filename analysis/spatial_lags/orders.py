"""The ranks that a user asks for, and whether the places can tell them apart."""

from collections.abc import Iterable
from itertools import combinations
from numbers import Integral

from urbeq.analysis.spatial_lags.model import Orders
from urbeq.analysis.spatial_lags.neighbours import Neighbours
from urbeq.inputs.errors import InputError

MOST_RANK = 100

Ranks = int | str | Iterable[int]


def whole(value: object, name: str, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} = {value}: give a whole number from {least} to {most:,}.")
    return int(value)


def parse_ranks(given: Ranks, name: str) -> tuple[int, ...]:
    """A number P stands for the ranks 1 to P. A list, or text with commas, names single ranks."""
    if isinstance(given, str):
        try:
            given = [int(x) for x in given.split(",") if x.strip()] if "," in given else int(given)
        except ValueError:
            raise InputError(
                f"{name} = {given}: give an order such as 2, or ranks such as 1,4,12."
            ) from None
    if not isinstance(given, Iterable):
        return tuple(range(1, whole(given, name, 0, MOST_RANK) + 1))
    return tuple(sorted({whole(rank, f"{name} rank", 1, MOST_RANK) for rank in given}))


def check_size(orders: Orders, places: int, regressors: int) -> None:
    if max(orders.ranks, default=0) > places - 2:
        raise InputError(f"has only {places} places. Use ranks up to {places - 2}.")
    if (count := len(orders.terms) + regressors + 1) > places // 2:
        raise InputError(f"{places} places are too few for {count} coefficients. Use fewer terms.")
    if orders.ar and orders.ar == orders.integrated and not regressors:
        raise InputError(
            "without a regressor, autoregressive and integrated terms on the same ranks cannot be "
            "told apart. Add a regressor, or drop one of the two."
        )


def check_distinct(orders: Orders, neighbours: Neighbours) -> None:
    for ranks in orders:
        for first, second in combinations(ranks, 2):
            if (neighbours.group[:, first - 1] == neighbours.group[:, second - 1]).all():
                raise InputError(
                    f"neighbours {first} and {second} are equally far from every place, so their "
                    "lags are the same. Keep one of the two ranks."
                )
