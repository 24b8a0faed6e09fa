"""The network model, in SI units, and reading and patching the EPANET files that it comes from."""
