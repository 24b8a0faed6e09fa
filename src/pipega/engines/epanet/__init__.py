"""EPANET as an engine, for steady states and periods, and as the judge of every result.

May import the modules of `hydraulics`, but not its other engine.
"""
