"""Finding the junction, pipe or tank that a user's file names."""

from collections import defaultdict
from collections.abc import Callable

from pipega.errors import Place, suggestion
from pipega.io.tables import Row, Table
from pipega.network.model import Network


def _folded(name: str) -> str:
    """An id may hold a hard space, which tables and YAML drop or change."""
    return " ".join(name.split()).casefold()


class Ids:
    def __init__(self, kind: str, numbers: dict[str, int], others: dict[str, str]) -> None:
        """`others` says what each id is that exists in the network but cannot be used here."""
        self.kind, self.numbers, self.others = kind, numbers, others
        self._folded: dict[str, list[int]] = defaultdict(list)
        for name, number in numbers.items():
            self._folded[_folded(name)].append(number)

    def find(self, name: str, place: Place) -> int:
        """Letter case matters only where it tells two ids apart."""
        if name in self.numbers:
            return self.numbers[name]
        if name in self.others:
            raise place.error(f"'{name}' is {self.others[name]}")
        if len(matches := self._folded.get(_folded(name), [])) == 1:
            return matches[0]
        padded = [known for known in self.numbers if known.lstrip("0") == name.lstrip("0")]
        hint = f"; did you mean '{padded[0]}'?" if padded else suggestion(name, self.numbers)
        raise place.error(f"the network has no {self.kind} '{name}'{hint}")

    def named(self, names: list[str] | str, at: Callable[..., Place], key: str) -> list[int]:
        """Those that a key lists; or all, if it is a word."""
        if not self.numbers:
            raise at(key).error(f"the network has no {self.kind}")
        if isinstance(names, str):
            return list(self.numbers.values())
        return [self.find(name, at(key, index)) for index, name in enumerate(names)]

    def rows(self, table: Table, column: str) -> dict[int, Row]:
        """The row of each element that a table lists, which it may do only once."""
        table.needs([column])
        rows: dict[int, Row] = {}
        for row in table.rows:
            first = rows.setdefault(self.find(row.text(column), row.place), row)
            if first is not row:
                raise row.place.error(f"{self.kind} '{row.text(column)}' is already listed on line {first.place.line}")
        return rows


def pipe_ids(network: Network) -> Ids:
    pipes = {link.id: index for index, link in enumerate(network.links) if link.is_pipe and link.is_in_file}
    return Ids("pipe", pipes, {link.id: f"a {link.kind}, not a pipe" for link in network.links if not link.is_pipe})


def junction_ids(network: Network) -> Ids:
    sources = dict.fromkeys(network.node_ids[network.junction_count :], "a reservoir or tank, not a junction")
    return Ids("junction", {name: index for index, name in enumerate(network.junction_ids)}, sources)


def pump_ids(network: Network) -> Ids:
    pumps = {network.links[index].id: index for index in network.pump_links.tolist()}
    return Ids("pump", pumps, {link.id: f"a {link.kind}, not a pump" for link in network.links if link.kind != "pump"})


def tank_ids(network: Network) -> Ids:
    tanks = {network.node_ids[tank.node]: index for index, tank in enumerate(network.operation.tanks)}
    return Ids("tank", tanks, {name: "not a tank" for name in network.node_ids if name not in tanks})
