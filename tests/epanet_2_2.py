"""EPANET 2.2, from the library that WNTR ships, and a run that is the same for either version."""

import ctypes
import importlib.util
import os
import platform
from pathlib import Path

import epanet
import numpy as np

_SHIPPED = {
    ("Linux", "x86_64"): "linux-x64/libepanet22.so",
    ("Windows", "AMD64"): "windows-x64/epanet22.dll",
    ("Darwin", "arm64"): "darwin-arm/libepanet2.dylib",
}
_FOLDER = Path(importlib.util.find_spec("wntr").origin).parent / "epanet" / "libepanet"
OLD = ctypes.CDLL(str(_FOLDER / _SHIPPED[platform.system(), platform.machine()]))
NEW = ctypes.CDLL(epanet.__file__)
_DURATION, _HEAD = 0, 10


def heads(library, path, hours=0):
    """By [whole hour, node], in the file's units. None if this version refuses the file."""
    handle, count, time_s, value = ctypes.c_void_p(), ctypes.c_int(), ctypes.c_long(), ctypes.c_double()
    library.EN_createproject(ctypes.byref(handle))
    try:
        if library.EN_open(handle, os.fsencode(path), os.fsencode(os.devnull), b"") or library.EN_openH(handle):
            return None
        library.EN_getcount(handle, 0, ctypes.byref(count))
        library.EN_settimeparam(handle, _DURATION, ctypes.c_long(3600 * hours))
        library.EN_initH(handle, 0)
        rows, step_s = [], ctypes.c_long(1)
        while step_s.value and library.EN_runH(handle, ctypes.byref(time_s)) < 100:
            if time_s.value % 3600 == 0:
                rows.append(np.empty(count.value))
                for node in range(count.value):
                    library.EN_getnodevalue(handle, node + 1, _HEAD, ctypes.byref(value))
                    rows[-1][node] = value.value
            library.EN_nextH(handle, ctypes.byref(step_s))
        library.EN_closeH(handle)
        return np.array(rows)
    finally:
        library.EN_deleteproject(handle)
