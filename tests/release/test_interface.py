"""A program written against a release keeps working. Never rewrite a stored file to pass."""

import json
from pathlib import Path

import pytest

from tests.release.interface import interface

RELEASED = json.loads((Path(__file__).parent / "version_1" / "interface.json").read_text())


def breaks(released, current):
    """The ways in which a call that the released parameters took could now go wrong."""
    known = {name: (kind, default) for name, kind, default in current}
    takes_any = any(kind == "VAR_KEYWORD" for kind, _ in known.values())
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR"):
            if kind not in [k for k, _ in known.values()]:
                yield f"no longer takes *{name}"
        elif name not in known:
            if not (takes_any and kind == "KEYWORD_ONLY"):
                yield f"lost {name}"
        elif kind != "KEYWORD_ONLY" and [name, kind] not in [p[:2] for p in current[place:][:1]]:
            yield f"moved {name}"
        elif default is not None and known[name][1] not in (default, "None"):
            yield f"changed the default of {name}"
    for name in known.keys() - {name for name, _, _ in released}:
        if known[name][1] is None and not known[name][0].startswith("VAR"):
            yield f"requires {name}"


def test_every_released_name_parameter_and_flag_is_still_there():
    current = interface()
    assert sorted(RELEASED.keys() - current.keys()) == []
    faults = [
        f"{name}: {fault}"
        for name, released in RELEASED.items()
        if released is not None
        for fault in breaks(released, current[name] or [])
    ]
    assert faults == []


EITHER = "POSITIONAL_OR_KEYWORD"


@pytest.mark.parametrize(
    ("current", "fault"),
    [
        ([["a", EITHER, None]], "lost b"),
        ([["a", EITHER, None], ["c", EITHER, "1"], ["b", EITHER, "1"]], "moved b"),
        ([["a", EITHER, None], ["b", "KEYWORD_ONLY", "1"]], "moved b"),
        ([["a", EITHER, None], ["b", EITHER, "2"]], "changed the default of b"),
        ([["a", EITHER, None], ["b", EITHER, "1"], ["c", "KEYWORD_ONLY", None]], "requires c"),
    ],
)
def test_the_comparison_sees_a_break(current, fault):
    assert list(breaks([["a", EITHER, None], ["b", EITHER, "1"]], current)) == [fault]
