"""A paper's published figures beside computed ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Verdict = Literal["matches", "differs", "not reproducible"]


@dataclass(frozen=True)
class Comparison:
    """One published figure. The verdict follows from the numbers and is never stated.

    `computed` is None when the published data do not suffice. `tolerance` is absolute: the
    paper's rounding, or the sampling error. `reason` explains a difference, where that is known.
    """

    source: str
    quantity: str
    published: float | str
    computed: float | str | None
    tolerance: float = 0.0
    reason: str = ""

    @property
    def verdict(self) -> Verdict:
        if self.computed is None:
            return "not reproducible"
        if isinstance(self.published, str) or isinstance(self.computed, str):
            return "matches" if self.published == self.computed else "differs"
        close = abs(self.published - self.computed) <= self.tolerance + 1e-12
        return "matches" if close else "differs"


@dataclass(frozen=True)
class Reproduction:
    """One paper's comparisons, and in a full run the tables and figures of its studies."""

    citation: str
    comparisons: Sequence[Comparison]
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    figures: Mapping[str, "Figure"] = field(default_factory=dict)
