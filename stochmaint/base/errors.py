"""The package's exceptions and warning."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listeners: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())


class InputError(ValueError):
    """A problem, file or argument cannot be used. The message names the cause and the fix."""


class SolverError(RuntimeError):
    """A solver failed, or gave a plan or bound that the independent check rejects."""


class OutOfTime(Exception):
    """The time limit passed before there was anything to search. The run ends with no plan."""


class StochmaintWarning(UserWarning):
    """The input was usable, but the result needs care."""


def warn(message: str) -> None:
    note(message)
    warnings.warn(message, StochmaintWarning, stacklevel=3)


def note(message: str) -> None:
    """Pass a remark to whoever is `noting`, without a warning."""
    for notes in _listeners.get():
        if message not in notes:
            notes.append(message)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Collect this thread's warnings and remarks. The warnings are still raised."""
    notes: list[str] = []
    token = _listeners.set((*_listeners.get(), notes))
    try:
        yield notes
    finally:
        _listeners.reset(token)


def suggest(word: object, known: Iterable[str]) -> str:
    """The fix for a name that is not known: the nearest one, or else the choices."""
    choices = list(known)
    spelt = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).strip().casefold(), spelt, n=1)
    if nearest:
        return f"did you mean '{spelt[nearest[0]]}'?"
    if not choices:
        return "remove it"
    return "use one of: " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
