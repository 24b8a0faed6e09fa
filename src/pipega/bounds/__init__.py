"""Lower bounds on cost, by relaxation and branching, and optima by enumeration."""
