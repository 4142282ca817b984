"""Where each model is registered. Definitions are imported when first asked for."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from stochmaint.base.errors import InputError, suggest

if TYPE_CHECKING:
    from stochmaint.core.definition import Definition

MODELS = {
    "grouping": "stochmaint.grouping.definition:Grouping",
    "factory": "stochmaint.factory.definition:Factory",
    "line": "stochmaint.line.definition:Line",
    "fleet": "stochmaint.fleet.definition:Fleet",
    "opportunistic": "stochmaint.opportunistic.definition:Opportunistic",
    "replacement": "stochmaint.replacement.definition:Replacement",
}
"""The models that a problem file can name."""
_USER_MODELS = {"two_stage": "stochmaint.two_stage.user.definition:UserModel"}


def definition(model: object) -> "Definition[Any, Any]":
    if model is None:
        raise InputError(f"model: is missing; add one of: {', '.join(MODELS)}")
    known = MODELS | _USER_MODELS
    if not isinstance(model, str) or model not in known:
        raise InputError(f"model: {model!r} is not a model; {suggest(model, MODELS)}")
    found: Definition[Any, Any] = resolve_name(known[model])()
    return found
