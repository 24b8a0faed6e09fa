"""One EPANET project, held in memory."""

import ctypes
import locale
import os
import re
import tempfile
import weakref
from pathlib import Path
from typing import Any

import epanet
import numpy as np
from epanet_plus import EpanetConstants as EN

from pipega.errors import InputError, Place

__all__ = ["EN", "Project"]
_FIRST_ERROR_CODE = 100  # lower codes are warnings, such as negative pressures
# The Python binding of this one function demands an extra argument and writes it through a stray pointer.
_get_statistic = ctypes.CDLL(epanet.__file__).EN_getstatistic
_get_statistic.argtypes = (ctypes.c_void_p, ctypes.c_int, ctypes.POINTER(ctypes.c_double))


class Project:
    """EPANET with a network open for steady-state solves. Indices count from 1, as the library's do."""

    def __init__(self, clean_text: str, origin: Path) -> None:
        self.handle = _create()
        weakref.finalize(self, _release, self.handle)
        if _open(self.handle, clean_text, os.devnull):
            raise _refusal(clean_text, origin)
        self.call("setreport", "MESSAGES NO")

    def call(self, function: str, *arguments: Any) -> Any:
        code, *values = getattr(epanet, f"EN_{function}")(self.handle, *arguments)
        if code >= _FIRST_ERROR_CODE:
            raise RuntimeError(f"EPANET's {function}{arguments} failed with error {code}")
        return values[0] if len(values) == 1 else values

    def node_values(self, quantity: int) -> np.ndarray:
        return np.array(self.call("getnodevalues", quantity))  # the numpy variant leaks memory

    def link_values(self, quantity: int) -> np.ndarray:
        return np.array(self.call("getlinkvalues", quantity))

    def statistic(self, kind: int) -> float:
        value = ctypes.c_double()
        _get_statistic(self.handle, kind, value)
        return value.value

    def run(self) -> bool:
        """Solve time 0 from fresh flows, so that earlier solves leave no trace. False if the matrix was singular."""
        self.call("initH", EN.EN_INITFLOW)
        return epanet.EN_runH(self.handle)[0] < _FIRST_ERROR_CODE


def _create() -> int:
    numeric = locale.setlocale(locale.LC_NUMERIC)
    handle = epanet.EN_createproject()[1]
    locale.setlocale(locale.LC_NUMERIC, numeric)  # the library switches the whole process to the user's
    return handle


def _open(handle: int, text: str, report: str) -> int:
    return epanet.EN_openfrombuffer(handle, text, "", report, "")[0] or epanet.EN_openH(handle)[0]


def _release(handle: int) -> None:
    epanet.EN_closeH(handle)
    epanet.EN_close(handle)
    epanet.EN_deleteproject(handle)


def _refusal(text: str, origin: Path) -> InputError:
    """The library explains itself only in a report file, so open the network once more with one."""
    with tempfile.TemporaryDirectory() as folder:
        report_path = Path(folder) / "report.txt"
        handle = _create()
        code = _open(handle, text, str(report_path))
        _release(handle)
        report = report_path.read_text(errors="replace")
    first = re.search(r"Error \d+: *(.*)\n(.*)", report)
    if not first:
        return Place(origin).error(f"EPANET refuses the file with error {code}")
    alias = r"\b[nlpc](\d+)\b"  # an alias holds the line that defines it
    line = re.search(r";line (\d+)", first[2]) or re.search(alias, first[1])
    cause = " ".join(re.sub(alias, "", first[1]).split()).rstrip(": ")
    return Place(origin, int(line[1]) if line else None).error(f"EPANET refuses this: {cause}")
