"""The errors that a user can cause, and the helpers that word them."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_MOST_NAMES_LISTED = 8


class MacrofinError(Exception):
    """The base of every error that macrofin raises on purpose."""


class InputError(MacrofinError, ValueError):
    """An input is invalid. The message says which one, and why."""


class UnknownName(InputError):
    """An input names something that is not there."""


class PastLimit(InputError):
    """A size is larger than it can be. If feedback has driven it there, that is a finding."""


class Runaway(PastLimit):
    """What is asked of the economy is past all bounds, as when a currency collapses."""


class ConvergenceError(MacrofinError):
    """An iteration did not settle.

    Attributes:
        residual: The largest relative change in the last round.
        sectors: The sectors that were still moving, fastest first.
    """

    def __init__(self, message: str, residual: float, sectors: Iterable[str] = ()) -> None:
        # Every argument goes to the base class, so the error survives a trip between processes.
        super().__init__(message, residual, tuple(sectors))
        self.residual = residual
        self.sectors: tuple[str, ...] = self.args[2]

    def __str__(self) -> str:
        return str(self.args[0])


class WorkerError(MacrofinError):
    """Work that was handed to other processes did not come back."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of any input error, or failure to settle, inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    except ConvergenceError as error:
        raise ConvergenceError(f"{place}: {error}", error.residual, error.sectors) from None


def listing(names: Iterable[object]) -> str:
    """Quote the first few names, and count the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = len(quoted) - _MOST_NAMES_LISTED
    return ", ".join(quoted[:_MOST_NAMES_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """An error for a name that is not among `known`, with the nearest one that is."""
    names = list(map(str, known))
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    nearest = nearest or [each for each in by_folded if str(name).casefold() in each.split("_")]
    if nearest:
        hint = f"did you mean {by_folded[nearest[0]]!r}?"
    else:
        hint = f"choose from {listing(names)}" if names else "there is none"
    return UnknownName(f"unknown {what} {name!r}; {hint}")
