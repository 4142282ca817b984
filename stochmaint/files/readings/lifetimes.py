"""Tables of lifetimes: an age, whether it ended in failure, and the age at entry."""

from collections.abc import Mapping

from stochmaint.base.errors import warn
from stochmaint.files.cells import as_text, heading_key, is_missing
from stochmaint.files.readings.columns import failures
from stochmaint.files.readings.guessing import roles_suggested
from stochmaint.files.readings.options import ReadingsOptions
from stochmaint.files.tables import Table
from stochmaint.files.text import naming
from stochmaint.scenario_gen.readings import Lifetimes
from stochmaint.scenario_gen.readings.columns import lookalikes

_EVENTS = ("event", "failed", "failure", "censored", "suspended")
_FOR_READINGS = (
    *("level", "repairs", "direction", "start_level", "start_time", "largest_fall"),
    *("time_unit", "until"),
)


def holds_lifetimes(table: Table, columns: Mapping[str, int], options: ReadingsOptions) -> bool:
    """Stated by an option, or shown by a column of events where none looks like levels."""
    if options.layout or options.event or options.entry:
        return options.layout in ("lifetimes", None)
    if "level" in columns or (event := _event_column(table)) is None or event in columns.values():
        return False
    # A unit's name recurs with each of its lives, or each of its readings if a column is spare.
    spare = {n for n, heading in enumerate(table.headings) if heading} - {*columns.values(), event}
    recurs = "unit" in columns and len(set(table.names(columns["unit"]))) < len(table.rows)
    if recurs and len(spare - {table.find("entry")}) > ("time" not in columns):
        return False
    return not any("level" in roles_suggested(heading) for heading in table.headings)


def read_lifetimes(table: Table, columns: dict[str, int], options: ReadingsOptions) -> Lifetimes:
    for option in _FOR_READINGS:
        if getattr(options, option) is not None:
            raise table.error(f"{option}: is for readings of wear, not lifetimes; leave it out")
    for role, found in (("event", _event_column(table)), ("entry", table.find("entry"))):
        if found is not None and found not in columns.values():
            columns.setdefault(role, found)
    others = [n for n, heading in enumerate(table.headings) if heading]
    others = [n for n in others if n not in columns.values()]
    if "time" not in columns:
        named = [n for n in others if "time" in roles_suggested(table.headings[n])]
        if len(named or others) != 1:
            raise table.error("no column is called time; name the ages with --time", table.header)
        columns["time"] = (named or others)[0]
        others.remove(columns["time"])
    notes = []
    if others:
        listed = ", ".join(repr(table.headings[n]) for n in others[:10])
        roles = [f"--{role}" for role in ("event", "entry") if role not in columns]
        if roles:
            warn(f"{table.source}: left out {listed}; name any that is {' or '.join(roles)}")
    if "event" not in columns:
        notes.append("There is no column of events, so every unit counts as failed.")

    def numbers(role: str, blank: float | None = None) -> list[float] | None:
        if role not in columns:
            return None
        values = []
        for row in table.rows:
            if (value := table.number(row, columns[role])) is None and (value := blank) is None:
                raise table.error("is blank; give a number", row, columns[role])
            values.append(value)
        return values

    def names(role: str) -> list[str] | None:
        for row in table.rows if role in columns else ():
            if is_missing(row.cell(columns[role])):
                raise table.error(f"is blank; give the {role}", row, columns[role])
        return table.names(columns[role]) if role in columns else None

    times, entries, stresses = numbers("time") or [], numbers("entry", 0.0), numbers("stress")
    events = failures(table, table.rows, columns["event"]) if "event" in columns else None
    units, groups = names("unit"), names("group")
    for remark in lookalikes(dict.fromkeys(groups or ()), "groups"):
        warn(f"{table.source}: {remark}")
    with naming(table.source):
        return Lifetimes(
            times,
            events,
            entries,
            units=units,
            groups=groups,
            stresses=stresses,
            rows=[row.number for row in table.rows],
            time_label=as_text(table.header.cell(columns["time"])) or "time",
            notes=notes,
        )


def _event_column(table: Table) -> int | None:
    keys = [heading_key(heading) for heading in table.headings]
    return next((keys.index(word) for word in _EVENTS if word in keys), None)
