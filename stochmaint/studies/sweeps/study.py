"""The `sweep` function."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from stochmaint import api
from stochmaint.base.errors import InputError, suggest, warn
from stochmaint.core import mpi
from stochmaint.core.progress import Display
from stochmaint.core.result import Result
from stochmaint.core.run import Options, usable_cores
from stochmaint.models.plan import Plan
from stochmaint.studies.sweeps import design, rows, workers
from stochmaint.studies.sweeps.checkpoint import Checkpoint, Record
from stochmaint.studies.sweeps.design import EVALUATE, Change, Job


def sweep(
    problem: api.ProblemSource,
    parameters: Mapping[str, Iterable[Any]],
    method: str = "auto",
    *,
    changes: Mapping[str, Change] | None = None,
    plan: Plan | Result | Mapping[str, Any] | None = None,
    processes: int = 1,
    checkpoint: str | PathLike[str] | None = None,
    keep_results: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Solve a problem at every combination of some parameters' values: one row for each run.

    Under `mpiexec` the ranks share the runs, and each returns the whole table. A run that fails
    has the status "error" and a `cause`. After Ctrl-C, unfinished runs have the status "not_run".

    Args:
        problem: A problem, a `TwoStage`, a path, or the name of a built-in case.
        parameters: Values by dotted path, as in `{"components.*.downtime_cost": [5, 10]}`. In a
            list, `*` picks every entry, and a name or a position from 1 picks one.
            "options.seed", "options.method" and the like vary an argument of `solve`.
        method: As for `solve`; or "evaluate", to price `plan` or the problem's own policy.
        changes: For parameters that are no path, functions `(problem, value) -> problem`.
        plan: A fixed plan, or a result, to evaluate in place of solving.
        processes: How many runs to do at once on this machine.
        checkpoint: A folder that keeps each finished run. The same call resumes from it.
        keep_results: Also save each whole result there, and name it in the column `result_file`.
        progress: Whether to show a progress bar; by default only if interactive.
        **options: Further arguments of `solve` or `evaluate`. A time limit is for each run.

    Raises:
        InputError: A path, value or option cannot be used; nothing has been solved then.
    """
    ranks = mpi.world()
    if isinstance(processes, bool) or not isinstance(processes, int) or processes < 1:
        raise InputError(f"processes: must be a whole number from 1, not {processes!r}")
    if processes > 1 and ranks.size > 1:
        raise InputError("processes: under mpiexec the ranks share the runs; leave it out")
    if keep_results and checkpoint is None:
        raise InputError("keep_results: needs a checkpoint folder to keep them in; name one")
    store = None if checkpoint is None else Checkpoint(_folder(checkpoint), keep_results)
    base, points = _base_job(problem, method, plan, options), design.grid(parameters)
    base = base if store is None else store.as_begun(base)
    with mpi.failing_together():
        jobs, records = _prepare_once(ranks, base, points, changes or {}, store)
        _complete(jobs, records, store, ranks, processes, progress)
        records = ranks.broadcast(records)
    cells = [_row(job, records, store) for job in jobs]
    if ranks.rank == 0:
        _report(cells, records, store)
    return rows.tabulate(points, cells)


def _folder(checkpoint: object) -> Path:
    if not isinstance(checkpoint, str | PathLike):
        raise InputError(f"checkpoint: must be the path of a folder, not {checkpoint!r}")
    return Path(checkpoint).expanduser().absolute()


def _base_job(source: api.ProblemSource, method: str, plan: Any, options: dict[str, Any]) -> Job:
    problem = api.as_problem(source, options)
    if plan is not None:
        plan = api.as_plan(problem, plan)
        method = EVALUATE if method == "auto" else method
    # An option at its default is the same sweep as one without it.
    defaults = {name: field.default for name, field in Options.model_fields.items()}
    given = {
        name: value
        for name, value in design.plain(options).items()
        if name not in defaults or value != defaults[name]
    }
    checked = Options.from_dict({name: given[name] for name in given.keys() & defaults})
    given |= checked.model_dump(exclude_unset=True)
    return Job(problem, {"method": method, **given}, plan)


def _prepare_once(
    ranks: mpi.World,
    base: Job,
    points: list[dict[str, Any]],
    changes: Mapping[str, Change],
    store: Checkpoint | None,
) -> tuple[list[Job], dict[str, Record]]:
    """The first rank decides, so that all agree on the runs and on which are finished."""
    outcome: Any = None
    if ranks.rank == 0:
        try:
            with mpi.alone():
                jobs = _jobs(base, points, changes)
            if store is not None:
                store.claim(base)
            outcome = jobs, store.finished(job.key for job in jobs) if store else {}
        except InputError as error:
            outcome = error
    outcome = ranks.broadcast(outcome)
    if isinstance(outcome, InputError):
        raise outcome
    return outcome[0], outcome[1]


def _jobs(base: Job, points: list[dict[str, Any]], changes: Mapping[str, Change]) -> list[Job]:
    for label, change in changes.items():
        if label not in points[0]:
            raise InputError(f"changes: '{label}' is no parameter; {suggest(label, points[0])}")
        if not callable(change):
            raise InputError(f"changes['{label}']: must be a function (problem, value) -> problem")
    jobs = []
    for point in points:
        try:
            jobs.append(design.vary(base, point, changes))
        except InputError as error:
            if str(error).startswith("parameter '"):
                raise
            where = ", ".join(f"{name} = {rows.cell(value)!s:.60}" for name, value in point.items())
            raise InputError(f"at {where}: {error}") from None
    return jobs


def _complete(
    jobs: list[Job],
    records: dict[str, Record],
    store: Checkpoint | None,
    ranks: mpi.World,
    processes: int,
    progress: bool | None,
) -> None:
    """Add the missing runs to `records`. Points that give the same job are solved once."""
    distinct = {job.key: job for job in jobs}
    pending = [job for key, job in distinct.items() if key not in records]
    processes = min(processes, len(pending))
    if processes > 1 or ranks.size > 1:
        threads = max(usable_cores() // processes, 1) if processes > 1 else 1
        pending = [replace(job, options={"threads": threads, **job.options}) for job in pending]
    work = partial(rows.perform, checkpoint=store)
    with Display(progress) as display:

        def receive(key: str, record: Record) -> None:
            records[key] = record
            display.show_count("runs", len(records), len(distinct))

        display.show_count("runs", len(records), len(distinct))
        if ranks.size > 1:
            workers.on_ranks(work, pending, receive, ranks)
        elif processes > 1:
            workers.in_processes(work, pending, receive, processes)
        else:
            workers.in_turn(work, pending, receive)


def _row(job: Job, records: Mapping[str, Record], store: Checkpoint | None) -> dict[str, Any]:
    if job.key not in records:
        return {"method": job.options["method"], "status": rows.NOT_RUN}
    row = dict(records[job.key]["row"])
    if store is not None and store.keep_results and row["status"] != rows.FAILED:
        row["result_file"] = str(store.result_file(job.key))
    return row


def _report(
    cells: list[dict[str, Any]], records: Mapping[str, Record], store: Checkpoint | None
) -> None:
    for message in dict.fromkeys(m for record in records.values() for m in record["warnings"]):
        warn(message)
    if failed := [row["cause"] for row in cells if row["status"] == rows.FAILED]:
        warn(f"{len(failed)} of {len(cells)} runs failed, the first with: {failed[0]}")
    if missing := sum(row["status"] == rows.NOT_RUN for row in cells):
        fix = "repeat it to resume" if store else "with a checkpoint it could be resumed"
        warn(f"the sweep stopped with {missing} of {len(cells)} runs not done; {fix}")
