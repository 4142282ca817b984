"""The `fast` method: dynamic programming inside branch and bound, with no MILP solver.

A calendar says in which periods the line runs. Once it is fixed, production and the stages are
independent. `calendars` and `production` price calendars, `wear` and `schedules` find which of a
stage's components work in one, `cheapest` finds the best that some stages can serve, and
`search` branches on the number of runs and on each stage's number of actions.

Where several stages restrict the calendar, that search is slow. `decomposition` then takes most of
the time: a `lagrangian` bound over each stage's `graph`, whose prices guide a `beam` search.
"""
