"""The network model, in SI units, and the EPANET files that it comes from."""
