"""Every failure that urbeq reports on purpose, and helpers to word them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class UrbeqError(Exception):
    """Base of all errors whose message is meant for the user."""


class InputError(UrbeqError):
    """A file, key or argument is wrong. The command line exits with 2."""


class ConvergenceError(UrbeqError):
    """A solver or a simulation did not settle. The command line exits with 3."""


@contextmanager
def blame(place: str) -> Iterator[None]:
    """Put a place before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(
        f'{what} needs the extra "{extra}". In a clone of urbeq, run: pip install ".[{extra}]"'
    )


def listing(names: Sequence[object], total: int | None = None, most: int = 6) -> str:
    """The first few names, and how many more there are."""
    shown = [str(name) for name in names[:most]]
    hidden = (len(names) if total is None else total) - len(shown)
    return ", ".join(shown) + (f" and {hidden:,} more" if hidden > 0 else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    known = list(known)
    nearest = get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"Known: {listing(known, most=15)}." if known else "None is defined."
