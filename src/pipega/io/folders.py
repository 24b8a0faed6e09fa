"""An output folder, which holds the files of one run."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pipega.io.output import file_hashes
from pipega.io.sources import Source


@dataclass(frozen=True)
class Inputs:
    """What a run read: as it was then, and where no output may go."""

    hashes: dict[str, str]
    paths: list[Path]

    @classmethod
    def of(cls, sources: Iterable[Source]) -> "Inputs":
        sources = list(sources)
        return cls(file_hashes(sources), [source.absolute() for source in sources if isinstance(source, Path)])

    def and_also(self, sources: Iterable[Source]) -> "Inputs":
        more = Inputs.of(sources)
        return Inputs(self.hashes | more.hashes, self.paths + more.paths)
