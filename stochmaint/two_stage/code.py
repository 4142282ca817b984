"""A user's functions as values that travel to other processes and can be told apart."""

import hashlib
import pickle
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, Generic, TypeVar

import pandas as pd

Content = TypeVar("Content")


@dataclass(frozen=True)
class Code(Generic[Content]):
    """Unlike the functions of a notebook themselves, this can be pickled. All compare as equal."""

    content: Content = field(compare=False)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _restore, (cloudpickle.dumps(self.content),)

    def __deepcopy__(self, memo: object) -> "Code[Content]":
        return self

    def __str__(self) -> str:
        return fingerprint(self.content)


def _restore(pickled: bytes) -> Code[Any]:
    return Code(pickle.loads(pickled))


def name_of(function: Any) -> str:
    function = function.func if isinstance(function, partial) else function
    return str(getattr(function, "__name__", type(function).__name__))


def fingerprint(value: object) -> str:
    """A digest of data, or of a function with the data and the user's functions that it reads.

    A sweep tells its runs apart by it, so it is the same in the next process too.
    """
    return hashlib.sha256(repr(_essence(value, set())).encode()).hexdigest()[:24]


def _essence(value: Any, seen: set[int]) -> object:
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_essence(item, seen) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(_essence(item, seen)) for item in value)
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if hasattr(value, "tolist") and not isinstance(value, type | ModuleType):
        return _essence(value.tolist(), seen)
    if isinstance(value, ModuleType | type) or id(value) in seen:
        return name_of(value)
    seen = seen | {id(value)}
    if isinstance(value, dict):
        return _essence([pair for pair in value.items() if pair[0] != "_random_state"], seen)
    if isinstance(value, partial):
        return _essence([value.func, value.args, value.keywords], seen)
    if isinstance(value, MethodType):
        return _essence([value.__func__, value.__self__], seen)
    if isinstance(value, CodeType):
        return _essence([value.co_code, value.co_names, value.co_consts], seen)
    if isinstance(value, FunctionType):
        return _essence(_parts_of(value), seen)
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # A frozen SciPy distribution
        own = [getattr(value.dist, name, None) for name in ("name", "xk", "pk")]
        return _essence([own, value.args, value.kwds], seen)
    if callable(value) and isinstance(call := type(value).__call__, FunctionType):
        return _essence([call, getattr(value, "__dict__", None)], seen)
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except Exception:  # Such as an instance of a class that was defined in a function.
        return [name_of(value), _essence(getattr(value, "__dict__", None), seen)]


def _parts_of(function: FunctionType) -> list[Any]:
    code = function.__code__
    if "site-packages" in code.co_filename:
        return [function.__module__, function.__qualname__]
    names: set[str] = set()
    codes = [code]
    while codes:
        names.update((inner := codes.pop()).co_names)
        codes += [constant for constant in inner.co_consts if isinstance(constant, CodeType)]
    read = [function.__globals__[name] for name in sorted(names & function.__globals__.keys())]
    enclosed = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # A name that is not bound yet.
            enclosed.append(cell.cell_contents)
    return [code, function.__defaults__, function.__kwdefaults__, enclosed, read]
