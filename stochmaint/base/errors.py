"""The package's exceptions and warning."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A problem, file or argument cannot be used. The message names the cause and the mend."""


class SolverError(RuntimeError):
    """A solver failed, or gave a plan or bound that the independent check rejects."""


class StochmaintWarning(UserWarning):
    """The input was usable, but the result needs care."""


def warn(message: str) -> None:
    warnings.warn(message, StochmaintWarning, stacklevel=3)


def suggest(word: object, known: Iterable[str]) -> str:
    """The mend for a name that is not known: the nearest one, or else the choices."""
    choices = list(known)
    spelt = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).strip().casefold(), spelt, n=1)
    if nearest:
        return f"did you mean '{spelt[nearest[0]]}'?"
    if not choices:
        return "remove it"
    return "use one of: " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
