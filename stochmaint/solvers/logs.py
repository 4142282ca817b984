"""What CBC and GLPK proved, from their logs, since Pyomo's summaries of both can mislead."""

import re
from dataclasses import dataclass, replace

_NUMBER = r"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)"


@dataclass(frozen=True)
class Report:
    """How a solve ended."""

    finished: bool
    """The solver reached the gap that it was given."""
    infeasible: bool
    bound: float | None
    exhausted: bool = False
    """The search tree is empty, so the plan is optimal with no gap."""
    knows_gap: bool = True
    """The solver was told our gap, and did not stop at its own default."""
    loaded: bool = False
    """The variables hold the solver's values, which may be those of a relaxation."""
    own_bound: bool = False
    """The bound is the solver's own, and never one that its interface filled in."""
    maybe_unbounded: bool = False
    """The model is unbounded, or the solver cannot tell that from infeasible."""
    interrupted: bool = False


def read_cbc(log: str, summary: Report) -> Report:
    within_gap = "within gap tolerance" in log or "Exiting as integer gap" in log
    # Pyomo reads a progress line of the linear relaxation as proof of optimality.
    finished = summary.finished and "Result - Stopped" not in log and "ctrl-c" not in log
    bound = _last(rf"Partial search - .*\(best possible {_NUMBER}\)", log, digits=8)
    if bound is None:
        bound = _last(rf"Continuous objective value is {_NUMBER}", log, digits=6)
    return replace(summary, finished=finished, bound=bound, exhausted=finished and not within_gap)


def read_glpk(log: str, summary: Report) -> Report:
    """Pyomo gives no bound at a limit, and calls an infeasible linear program unbounded."""
    return Report(
        finished=summary.finished or "MIP GAP TOLERANCE REACHED" in log,
        infeasible=bool(re.search(r"HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", log)),
        bound=_last(rf"(?m)^\+ *\d+: .* >= +{_NUMBER}", log, digits=10),
        exhausted=summary.finished,
        maybe_unbounded=bool(re.search("HAS UNBOUNDED|NO DUAL FEASIBLE SOLUTION", log)),
    )


def _last(pattern: str, log: str, digits: int) -> float | None:
    """The last such bound, lowered by what printing it to so many digits may have added."""
    found = re.findall(pattern, log)
    if not found or abs(bound := float(found[-1])) > 1e20:
        return None
    return bound - abs(bound) * 5 * 10.0**-digits
