"""The native engine for pumps, valves, tanks and extended periods: EPANET's own method, on blocks of designs."""
