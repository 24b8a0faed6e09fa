"""EPANET's check of a design: whether it is feasible, why not, and what else would do."""
