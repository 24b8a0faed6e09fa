"""One EPANET project, held in memory. A project must not be used by two threads at once."""

import ctypes
import locale
import os
import re
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import epanet
import numpy as np
from epanet_plus import EpanetConstants as EN

from pipega.errors import InputError, Place

__all__ = ["EN", "EPANET_VERSION", "FIRST_ERROR_CODE", "LIBRARY", "Project"]
FIRST_ERROR_CODE = 100  # lower codes are warnings, such as negative pressures
_VERSION = epanet.EN_getversion()[1]  # 20305 for 2.3.5
EPANET_VERSION = f"{_VERSION // 10_000}.{_VERSION // 100 % 100}.{_VERSION % 100}"

# The Python binding holds the interpreter's lock, makes lists of arrays, and is broken for some functions.
LIBRARY = ctypes.CDLL(epanet.__file__)
_POINTER, _INT = ctypes.c_void_p, ctypes.c_int
for _name, _arguments in {
    "runH": (_POINTER,),
    "nextH": (_POINTER,),
    "getnodevalues": (_INT, _POINTER),
    "getlinkvalues": (_INT, _POINTER),
    "getlinkvalue": (_INT, _INT, _POINTER),
    "getstatistic": (_INT, _POINTER),
    "getcontrolenabled": (_INT, _POINTER),
    "getruleenabled": (_INT, _POINTER),
    "getthenaction": (_INT, _INT, _POINTER, _POINTER, _POINTER),
    "getlinkindex": (ctypes.c_char_p, _POINTER),
}.items():
    getattr(LIBRARY, f"EN_{_name}").argtypes = (_POINTER, *_arguments)


class Project:
    """EPANET with a network open for solving. Indices count from 1, as the library's do."""

    def __init__(self, text: str | bytes, origin: Path) -> None:
        """Text is a clean copy. Bytes are opened as a file, exactly as a user would open them."""
        self.handle = _create()
        weakref.finalize(self, _release, self.handle)
        if _open(self.handle, text, os.devnull):
            raise _refusal(text, origin)
        self.call("setreport", "MESSAGES NO")
        self.call("setstatusreport", 0)
        self.node_count, self.link_count = (self.call("getcount", kind) for kind in (EN.EN_NODECOUNT, EN.EN_LINKCOUNT))

    def call(self, function: str, *arguments: Any) -> Any:
        code, *values = getattr(epanet, f"EN_{function}")(self.handle, *arguments)
        _check(code, function, arguments)
        return values[0] if len(values) == 1 else values

    def _get(self, function: str, argument: Any, out: np.ndarray) -> np.ndarray:
        _check(getattr(LIBRARY, f"EN_{function}")(self.handle, argument, out.ctypes.data), function, (argument,))
        return out

    def node_values(self, quantity: int) -> np.ndarray:
        return self._get("getnodevalues", quantity, np.empty(self.node_count))

    def link_values(self, quantity: int) -> np.ndarray:
        return self._get("getlinkvalues", quantity, np.empty(self.link_count))

    def statistic(self, kind: int) -> float:
        return float(self._get("getstatistic", kind, np.empty(1))[0])

    def link_index(self, name: bytes) -> int:
        """0 if there is no such link."""
        index = ctypes.c_int()
        return 0 if LIBRARY.EN_getlinkindex(self.handle, name, ctypes.byref(index)) else index.value

    def control_is_enabled(self, index: int) -> bool:
        return bool(self._get("getcontrolenabled", index, np.empty(1, dtype=np.intc))[0])

    def rule_is_enabled(self, index: int) -> bool:
        return bool(self._get("getruleenabled", index, np.empty(1, dtype=np.intc))[0])

    def then_action(self, rule: int, number: int) -> tuple[int, int, float]:
        """Its link, status and setting. The Python binding cuts the setting to a whole number."""
        link, status, setting = ctypes.c_int(), ctypes.c_int(), ctypes.c_double()
        pointers = ctypes.byref(link), ctypes.byref(status), ctypes.byref(setting)
        code = LIBRARY.EN_getthenaction(self.handle, rule, number, *pointers)
        _check(code, "getthenaction", (rule, number))
        return link.value, status.value, setting.value

    def run(self) -> bool:
        """Solve time 0 from fresh flows, so that earlier solves leave no trace. False if the matrix was singular."""
        self.call("initH", EN.EN_INITFLOW)
        return epanet.EN_runH(self.handle)[0] < FIRST_ERROR_CODE


def _check(code: int, function: str, arguments: tuple[Any, ...]) -> None:
    if code >= FIRST_ERROR_CODE:
        raise RuntimeError(f"EPANET's {function}{arguments} failed with error {code}")


def _create() -> int:
    numeric = locale.setlocale(locale.LC_NUMERIC)
    handle = epanet.EN_createproject()[1]
    locale.setlocale(locale.LC_NUMERIC, numeric)  # the library switches the whole process to the user's
    return handle


@contextmanager
def _scratch_folder() -> Iterator[Path]:
    """A temporary folder whose path is ASCII. On Windows the library cannot open any other, as under C:/Users/José."""
    parents = [tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA"), "/tmp", os.curdir]
    for parent in (parent for parent in parents if parent and parent.isascii()):
        try:
            folder = tempfile.TemporaryDirectory(dir=parent)
        except OSError:
            continue
        with folder:
            yield Path(parent, Path(folder.name).name)  # kept relative, since the working folder may have accents too
        return
    raise Place(tempfile.gettempdir()).error("EPANET needs a temporary folder with no accents; set TMPDIR to one")


def _open(handle: int, text: str | bytes, report: str) -> int:
    if isinstance(text, str):
        return epanet.EN_openfrombuffer(handle, text, "", report, "")[0] or epanet.EN_openH(handle)[0]
    with _scratch_folder() as folder:
        Path(folder, "design.inp").write_bytes(text)
        return epanet.EN_open(handle, str(Path(folder, "design.inp")), report, "")[0] or epanet.EN_openH(handle)[0]


def _release(handle: int) -> None:
    epanet.EN_closeH(handle)
    epanet.EN_close(handle)
    epanet.EN_deleteproject(handle)


def _refusal(text: str | bytes, origin: Path) -> InputError:
    """The library explains itself only in a report file, so open the network once more with one."""
    with _scratch_folder() as folder:
        report_path = folder / "report.txt"
        handle = _create()
        code = _open(handle, text, str(report_path))
        _release(handle)
        report = report_path.read_text(errors="replace")
    first = re.search(r"Error \d+: *(.*)\n(.*)", report)
    if not first:
        return Place(origin).error(f"EPANET refuses the file with error {code}")
    if isinstance(text, bytes):
        return Place(origin).error(f"EPANET refuses it: {' '.join(f'{first[1]} {first[2]}'.split())}")
    alias = r"\b[nlpc](\d+)\b"  # an alias holds the line that defines it
    line = re.search(r";line (\d+)", first[2]) or re.search(alias, first[1])
    cause = " ".join(re.sub(alias, "", first[1]).split()).rstrip(": ")
    return Place(origin, int(line[1]) if line else None).error(f"EPANET refuses this: {cause}")
