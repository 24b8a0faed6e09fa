"""`action: connect`"""

import logging
import math
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from pipega.io.documents import Keyword
from pipega.io.sources import Source
from pipega.io.tables import Row, read_table
from pipega.model.decisions import PIPE, Options
from pipega.network.model import Link, Network
from pipega.network.units import LENGTH_M
from pipega.spec.decisions.entry import Inputs
from pipega.spec.decisions.new_pipes import NewPipes, unbuilt
from pipega.spec.fields import FileName, Selection
from pipega.spec.ids import Ids

log = logging.getLogger(__name__)

_LENGTHS = {f"length_{unit}": size_m for unit, size_m in LENGTH_M.items()}
_ENDS = ("start_node", "end_node")
_VALID_ID = re.compile(r'[^\s;"\[][^\s;"]*')
_MAX_ID_BYTES = 31


class Connect(NewPipes):
    """Lay a pipe along each of some routes that the network file lacks, or none."""

    action: Literal["connect"] = "connect"
    pipes: Selection = Field(default_factory=lambda: Selection())
    routes: FileName
    coordinates: Annotated[Literal["m", "ft"], Keyword] | None = None  # their unit, for routes with no length

    subject: ClassVar[str] = "New routes for"

    @model_validator(mode="before")
    @classmethod
    def _names_no_pipes(cls, data: Any) -> Any:
        if isinstance(data, dict) and "pipes" in map(str.lower, data):
            raise ValueError("'pipes' does not go with the action connect, whose pipes are in its table of routes")
        return data

    @property
    def tables(self) -> list[Source | None]:
        return [*super().tables, self.routes]

    def with_links(self, network: Network, folder: Path) -> Network:
        table = read_table(folder / self.routes, ["pipe", *_ENDS, *_LENGTHS])
        for key in ("pipe", *_ENDS):
            table.needs([key])
        nodes = Ids("node", {name: index for index, name in enumerate(network.node_ids)}, {})
        column, taken, routes = table.one_of(_LENGTHS), {link.id.casefold() for link in network.links}, []
        points = network.inp.points("COORDINATES")
        for row in table.rows:
            start, end = (nodes.find(row.text(key), row.place) for key in _ENDS)
            if start == end:
                raise row.place.error(f"the route starts and ends at node '{network.node_ids[start]}'")
            if column and (length := row.optional_number(column)) is not None:
                length_m = length * _LENGTHS[column]
            else:
                length_m = self._distance_m(row, [network.node_ids[start], network.node_ids[end]], points)
            if length_m <= 0:
                raise row.place.error("the route's length must be above zero")
            routes.append((_new_id(row, taken, network.inp.text.encoding), start, end, length_m))
        return network.with_routes(routes)

    def _distance_m(self, row: Row, ends: list[str], points: dict[str, list[list[float]]]) -> float:
        if not self.coordinates:
            raise row.place.error(
                "the route has no length_m or length_ft. To take it from the map, give the decision"
                " `coordinates: m` or `coordinates: ft`, if that is their unit"
            )
        for name in (name for name in ends if name not in points):
            raise row.place.error(f"the route has no length, and node '{name}' has no coordinates")
        return math.dist(*(points[name][-1] for name in ends)) * LENGTH_M[self.coordinates]

    def options_of(self, pipe: Link, inputs: Inputs) -> Options:
        sizes = self.products("connect", inputs)
        return Options((unbuilt(sizes[0], PIPE)._replace(action="omit"), *sizes), default=0)

    def check(self, options: dict[int, Options], inputs: Inputs) -> None:
        if (catalogue := inputs.catalogue) and np.isnan(catalogue.roughness).any():
            log.warning("%s gives no roughness, so a new route has the median of the file's pipes.", catalogue.path)


def _new_id(row: Row, taken: set[str], encoding: str) -> str:
    name = row.text("pipe")
    written = name.encode(encoding, errors="replace")
    if not _VALID_ID.fullmatch(name) or len(written) > _MAX_ID_BYTES or written.decode(encoding) != name:
        raise row.place.error(
            f"'{name}' cannot be an id in the network file: use up to {_MAX_ID_BYTES} letters, digits or dashes"
        )
    if name.casefold() in taken:
        raise row.place.error(f"there is already a link '{name}'; give the route an id of its own")
    taken.add(name.casefold())
    return name
