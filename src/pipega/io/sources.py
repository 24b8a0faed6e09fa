"""Where an input comes from: a file, or an object given in Python and held as the file it would be saved as."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class MemoryFile:
    label: str  # what messages call it
    name: str  # of the file that it is saved as
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.label

    def __rtruediv__(self, folder: Path) -> "MemoryFile":
        """Like an absolute path, it is the same from every folder."""
        return self

    def as_posix(self) -> str:
        return self.name

    def read_bytes(self) -> bytes:
        return self.content


Source = Path | MemoryFile
