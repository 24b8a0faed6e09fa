"""A whole period in stock EPANET, to compare two files by."""

import os

import epanet
import numpy as np

HEAD, FLOW, ENERGY = 10, 8, 13


def period_run(path, hours=None):
    """A row for each step: the time, then every head, flow and pump's power. None if EPANET refuses the file."""
    handle = epanet.EN_createproject()[1]
    try:
        if epanet.EN_open(handle, str(path), os.devnull, "")[0] or epanet.EN_openH(handle)[0]:
            return None
        if hours is not None:
            epanet.EN_settimeparam(handle, 0, hours * 3600)
        epanet.EN_initH(handle, 0)
        steps = []
        while not steps or epanet.EN_nextH(handle)[1] > 0:
            time = epanet.EN_runH(handle)[1]
            links = [epanet.EN_getlinkvalues(handle, quantity)[1] for quantity in (FLOW, ENERGY)]
            steps.append(np.concatenate([[time], epanet.EN_getnodevalues(handle, HEAD)[1], *links]))
        epanet.EN_closeH(handle)
        return np.array(steps)
    finally:
        epanet.EN_close(handle)
        epanet.EN_deleteproject(handle)
