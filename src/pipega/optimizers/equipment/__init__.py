"""Searching a problem that has valves, pumps, tanks or controls to choose."""
