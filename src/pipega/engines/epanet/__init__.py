"""EPANET as an engine, for steady states and periods, and as the reference for every result."""
