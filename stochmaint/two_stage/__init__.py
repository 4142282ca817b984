"""Methods for any two-stage model that provides a `Program`: `ef`, `ph`, `saa` and evaluation."""
