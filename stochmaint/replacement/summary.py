"""A policy and its consequences, in words."""

from stochmaint.core.result import Result
from stochmaint.reports.summary import Section, listing


def sections(result: Result) -> list[Section]:
    problem, today, sampled = result.problem, result.tables["today"], result.confidence
    assert sampled is not None
    prepared = today.component[today.decision == "prepare"]
    meaning = "the long-run cost per time unit"
    if problem.periods:
        meaning = f"the expected total over {problem.periods} windows"
    lines = [
        f"The cost above is {meaning}, if the policy decides at every window.",
        f"Prepare now: {listing(prepared)}." if len(prepared) else "Prepare nothing now.",
        "At the window, sm.replacement.policy(result) says what to renew from the levels found.",
    ]
    basis = "Over the horizon" if problem.periods else "Per time unit"
    counts = [
        f"{name.capitalize()} {result.metrics[name]:.4g} ({low:.4g} to {high:.4g})"
        for name in ("visits", "tasks", "failures")
        for low, high in [sampled.intervals[name]]
    ]
    source = f"From {sampled.samples:,} simulated paths, with {sampled.level:.0%} intervals."
    return [
        Section("Today", lines, today.sort_values("decision", ascending=False, kind="stable")),
        Section(basis, [source, *counts], result.tables["costs"]),
    ]
