"""The plan: today's decisions, and the policy as plain arrays."""

import base64
import binascii
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from stochmaint.base.errors import InputError
from stochmaint.models.data import Data, Name, PositiveCount
from stochmaint.models.plan import Part, Plan, Table

MOST_BYTES = 2**30


class _Packed(Data):
    """An array's little-endian bytes, all first bytes first, compressed by zlib, in base64."""

    type: Literal["float32", "float64"]
    shape: Annotated[tuple[PositiveCount, ...], Field(min_length=1, max_length=32)]
    data: str

    @classmethod
    def of(cls, array: NDArray[Any]) -> "_Packed":
        flat = array.astype(array.dtype.newbyteorder("<")).reshape(-1, 1)
        data = base64.b64encode(zlib.compress(flat.view(np.uint8).T.tobytes(), 1)).decode()
        return cls.from_dict({"type": array.dtype.name, "shape": array.shape, "data": data})

    def unpacked(self) -> NDArray[Any]:
        kind = np.dtype(self.type).newbyteorder("<")
        size = math.prod(self.shape) * kind.itemsize
        try:
            packed = base64.b64decode(self.data, validate=True)
            raw = zlib.decompressobj().decompress(packed, min(size + 1, MOST_BYTES))
        except (binascii.Error, ValueError, zlib.error):
            raw = b""
        if len(raw) == size:
            columns = np.frombuffer(raw, np.uint8).reshape(kind.itemsize, -1).T.copy()
            array = columns.view(kind).reshape(self.shape).astype(self.type)
            if np.isfinite(array).all():
                return array
        raise InputError("its numbers are damaged; use the file as it was saved, or solve again")


class _Document(Data):
    kind: Literal["table", "pieces", "thresholds"]
    arrays: dict[str, _Packed]


@dataclass(frozen=True, eq=False, repr=False)
class StoredPolicy:
    """The numbers of a policy. `sm.replacement.policy` makes decisions from them."""

    kind: str
    arrays: Mapping[str, NDArray[Any]]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, StoredPolicy)
            and (self.kind, self.arrays.keys()) == (other.kind, other.arrays.keys())
            and all(np.array_equal(a, other.arrays[name]) for name, a in self.arrays.items())
        )

    def __hash__(self) -> int:
        return hash((self.kind, *sorted(self.arrays)))

    def __repr__(self) -> str:
        return f"<{self.kind} of {sum(array.size for array in self.arrays.values()):,} numbers>"


class _PolicyPart(Part):
    """Saved in JSON only: it is no table to read, and spreadsheets show `first_stage`."""

    def __get__(self, plan: Plan, owner: type | None = None) -> StoredPolicy:
        return self if plan is None else cast(StoredPolicy, plan.rows(self.name))

    def store(self, given: Any) -> StoredPolicy:
        if isinstance(given, StoredPolicy):
            return given
        if given is None:
            raise InputError(
                "plan.policy: is missing, and today's decisions alone have no cost; "
                "give a result that was saved as JSON"
            )
        try:
            document = _Document.from_dict(given)
            arrays = {name: packed.unpacked() for name, packed in document.arrays.items()}
        except InputError as error:
            raise InputError(f"plan.policy: {error}") from None
        return StoredPolicy(document.kind, arrays)

    def to_json(self, stored: StoredPolicy) -> dict[str, Any]:
        arrays = {name: _Packed.of(array).to_dict() for name, array in stored.arrays.items()}
        return {"kind": stored.kind, "arrays": arrays}

    def frame(self, stored: StoredPolicy) -> pd.DataFrame:
        return pd.DataFrame()


class ReplacementPlan(Plan):
    """`first_stage` says what to prepare today, and `policy` decides at every window."""

    first_stage = Table(component=Name, decision=Literal["prepare", "defer"])
    policy = _PolicyPart()
