"""The maintenance models: problem data, Pyomo formulations, plans, checkers and generators."""
