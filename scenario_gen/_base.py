"""A public name from the layer below, which the lazy stub cannot reach itself."""

from stochmaint.base.intervals import Estimate as Estimate
