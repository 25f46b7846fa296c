"""Sizes past which input is refused. docs/limits.md lists them."""

from urbeq.inputs.errors import InputError

MAX_ZONES = 20_000
MAX_LINKS = 2_000_000
MAX_HOUSEHOLDS = 500_000_000
MAX_STEPS = 10_000
MAX_RUNS = 1_000_000


def refuse_beyond(count: int, limit: int, what: str, source: object) -> None:
    if count > limit:
        raise InputError(
            f"{source}: {count:,} {what} are past the limit of {limit:,}. Merge or drop some."
        )
