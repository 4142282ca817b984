"""`fast` where maintenance dates are decisions: under `max_risk`, or for the least expected cost.

`walk` changes which systems run, by the moves of the deterministic search. For each such pattern
`schedules` sets every group's work and dates by rule, `lives` says how likely those are to fail,
and `pricing` shares out the actions. `search` keeps the best plans, and `bounds` limits the rest.
"""
