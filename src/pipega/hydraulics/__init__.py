"""Steady-state hydraulics: the native batch solver, linear theory and the EPANET engine."""
