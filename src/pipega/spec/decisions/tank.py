"""`action: tank`"""

import logging
from collections.abc import Iterator, Sequence
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from pipega.errors import some
from pipega.io.sources import Source
from pipega.metrics.tanks import TANK_LEVEL, TANK_OVERFLOW, TANK_REFILL, TANK_TURNOVER
from pipega.model.constraints import Cap, Constraint
from pipega.model.decisions import Option, Options
from pipega.model.installations import EquipmentDecision, Installation, at_most
from pipega.model.loadings import Loading
from pipega.network.editing import Editor
from pipega.network.model import Network
from pipega.spec.decisions.entry import EquipmentEntry, Inputs
from pipega.spec.decisions.new_pipes import sizes_between
from pipega.spec.equipment_catalogues import TankModel, read_tank_models
from pipega.spec.fields import Diameter, FileName, as_rate, ids_or
from pipega.spec.ids import junction_ids, tank_ids

log = logging.getLogger(__name__)

Share = Annotated[float, PlainValidator(as_rate)]
_HEIGHT = 4  # its position in a line of [TANKS]. The diameter, the least volume and the volume curve follow
_SHORTEST_RISER_M = 1.0
_BESIDE = 0.6  # how far from its node a new tank is drawn, in lengths of a typical pipe


class Tank(EquipmentEntry):
    """Keep or replace each of `tanks`; or build one, with its riser, at up to `count` of `nodes`."""

    action: Literal["tank"] = "tank"
    catalogue: FileName
    tanks: Annotated[list[str] | str, ids_or("all", "tank")] | None = None
    nodes: Annotated[list[str] | str, ids_or("all", "junction")] | None = None
    turnover: Share = 0.2
    count: Annotated[int, Field(ge=1)] | None = None
    initial_level: Share = 0.5
    min_diameter: Diameter | None = None  # of the riser
    max_diameter: Diameter | None = None

    names_pipes: ClassVar[bool] = False
    adds_memory: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_kind(self) -> "Tank":
        if bool(self.tanks) == bool(self.nodes):
            raise ValueError("the action tank takes either `tanks`, to keep or replace, or `nodes`, for a new one")
        for key in self.model_fields_set & {"count", "initial_level", "min_diameter", "max_diameter"}:
            if self.tanks:
                raise ValueError(f"'{key}' is for new tanks, at `nodes`")
        return self

    @property
    def tables(self) -> list[Source | None]:
        return [self.catalogue]

    def missing_table(self, catalogue: Source | None, relining: Source | None) -> str | None:
        lacks = self.nodes and not catalogue
        return "a new tank's riser needs a price list of pipes: the problem's key 'catalogue'" if lacks else None

    def installations(self, inputs: Inputs) -> list[Installation]:
        if not inputs.has_period:
            raise inputs.at().error(
                "a tank must refill, so it needs a loading with a period, such as {name: day, period: 24 h}"
            )
        models, network = read_tank_models(inputs.folder / self.catalogue), inputs.network
        if self.tanks:
            tanks = tank_ids(network).named(self.tanks, inputs.at, "tanks")
            return [_Replacement(network, tank, _fitting(models, network, tank), self.turnover) for tank in tanks]
        nodes = junction_ids(network).named(self.nodes or [], inputs.at, "nodes")
        towers = [tower for model in models for tower in self._towers(model, inputs)]
        return [_NewTanks(network, nodes, towers, self)]

    def _towers(self, model: TankModel, inputs: Inputs) -> Iterator["_Tower"]:
        """With each riser that can bear it full."""
        prices, network = inputs.catalogue, inputs.network
        assert prices
        if model.tower_m is None:
            raise model.place.error(f"tank '{model.name}' needs tower_m, the height of its floor above the node, or 0")
        rows = sizes_between(prices, self.min_diameter, self.max_diameter, inputs.at("nodes"))
        if not (rows := [row for row in rows if prices.rating_m[row] >= model.tower_m + model.height_m]):
            raise model.place.error(f"no pipe in the price list is rated for the riser of tank '{model.name}'")
        length_m = max(model.tower_m, _SHORTEST_RISER_M)
        for row in rows:
            riser = f"{prices.diameter[row]:g} {prices.unit} {prices.name[row]}".strip()
            cost = model.cost + length_m * float(prices.cost_per_m[row])
            roughness = np.nan_to_num(prices.roughness[row] * network.roughness_unit, nan=network.usual_roughness)
            option = Option("add", 0.0, product=f"{model.name}, riser {riser}", cost=cost)
            yield _Tower(option, model, length_m, float(prices.bore_m[row]), float(roughness))


def _fitting(models: list[TankModel], network: Network, index: int) -> list[TankModel]:
    """Those that reach the level that the tank starts at, and each that a control or a rule waits for."""
    tank, name = network.operation.tanks[index], network.node_ids[network.tank_nodes[index]]
    floor_m = network.ground_level_m[tank.node]
    needed_m = max([tank.initial_head_m, *network.awaited_heads_m(tank)]) - floor_m
    low = [model for model in models if model.height_m < needed_m - 1e-6 or floor_m + model.height_m <= tank.min_head_m]
    cause = f"tank '{name}' starts at, or is controlled at, a level of {network.display.told(needed_m, 'm', True):.4g}"
    if len(low) == len(models):
        raise low[0].place.error(f"{cause}, and no tank here is so high")
    if low:
        log.warning("%s: %s, so these cannot replace it: %s.", low[0].place.source, cause, some(k.name for k in low))
    return [model for model in models if model not in low]


def _turning_over(network: Network, loading: Loading, tanks: list[int], share: float) -> Iterator[Constraint]:
    if loading.period_s and tanks and share:
        others = loading.constraints.get(TANK_TURNOVER)
        required = others.required.copy() if others else np.full(len(network.tank_nodes), -np.inf)
        required[tanks] = share
        yield Constraint(TANK_TURNOVER, required, holds_in_outages=False)


class _Replacement(Installation):
    """It has the old tank's floor, levels and controls."""

    def __init__(self, network: Network, tank: int, models: list[TankModel], turnover: float) -> None:
        self._tank, self._models, self._turnover = tank, models, turnover
        listed = (Option("keep", 0.0), *(Option("replace", 0.0, product=k.name, cost=k.cost) for k in models))
        name = network.node_ids[network.tank_nodes[tank]]
        self.decisions = [EquipmentDecision("tank", name, Options(listed, default=0))]
        self.feeds = [name]

    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        if choices[0]:
            model, network = self._models[choices[0] - 1], editor.network
            record, length_m = network.nodes[network.tank_nodes[self._tank]], network.units.length_m
            sizes: list[str | float] = [model.height_m / length_m, model.diameter_m / length_m, 0, "*"]
            for position, token in zip(range(_HEIGHT, len(record.tokens)), sizes, strict=False):
                editor.set_token(record, position, token)

    def constraints(self, network: Network, loading: Loading, choices: Sequence[int]) -> Iterator[Constraint]:
        """It is not excused what the old one was: a wider tank that fell as far would give more water for nothing."""
        if choices[0]:
            for limit in loading.constraints.keys() & {TANK_LEVEL, TANK_REFILL, TANK_OVERFLOW}:
                yield loading.constraints[limit].unwaived(self._tank)
            yield from _turning_over(network, loading, [self._tank], self._turnover)


class _Tower(NamedTuple):
    option: Option
    model: TankModel
    riser_m: float
    bore_m: float
    roughness: float


class _NewTanks(Installation):
    def __init__(self, network: Network, nodes: list[int], towers: list[_Tower], entry: Tank) -> None:
        self._nodes, self._towers, self._old = nodes, towers, len(network.tank_nodes)
        self._count, self._initial_level, self._turnover = entry.count, entry.initial_level, entry.turnover
        options = Options((Option("omit", 0.0), *(tower.option for tower in towers)), default=0)
        self.decisions = [EquipmentDecision("tank", network.node_ids[node], options) for node in nodes]
        self.feeds = [each.element for each in self.decisions]

    def caps(self) -> dict[str, Cap]:
        return at_most(self._count, self.decisions, "new tanks")

    def install(self, editor: Editor, choices: Sequence[int]) -> None:
        network, units = editor.network, editor.network.units
        for node, tower in ((node, self._towers[k - 1]) for node, k in zip(self._nodes, choices, strict=True) if k):
            model, foot = tower.model, network.node_ids[node]
            name, floor_m = editor.new_id(f"{foot}_tank"), network.elevation_m[node] + (model.tower_m or 0.0)
            sizes_m = floor_m, self._initial_level * model.height_m, 0, model.height_m, model.diameter_m, 0
            editor.add("TANKS", name, *(size_m / units.length_m for size_m in sizes_m))
            riser = tower.riser_m / units.length_m, tower.bore_m / units.diameter_m
            roughness = tower.roughness / network.roughness_unit
            editor.add("PIPES", editor.new_id(f"{foot}_riser"), foot, name, *riser, roughness, 0, "Open")
            if (point := editor.point(node)) is not None:
                editor.add("COORDINATES", name, *(point + _BESIDE * _aside(editor, node, point)).tolist())

    def constraints(self, network: Network, loading: Loading, choices: Sequence[int]) -> Iterator[Constraint]:
        feet = {node for node, choice in zip(self._nodes, choices, strict=True) if choice}
        tops = {link.end for link in network.links if link.is_added and link.start in feet}
        tanks = [k for k, node in enumerate(network.tank_nodes.tolist()) if k >= self._old and node in tops]
        return _turning_over(network, loading, tanks, self._turnover)


def _aside(editor: Editor, node: int, point: np.ndarray) -> np.ndarray:
    """On the map: as long as the node's pipes, and into the widest gap between them."""
    ends = editor.network.ends
    others = (editor.point(other) for other in ends[::-1][ends == node].tolist())
    ways = np.array([complex(*(other - point)) for other in others if other is not None] or [1])
    angles = np.sort(np.angle(ways))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    angle = (angles + gaps / 2)[gaps.argmax()]
    return np.abs(ways).mean() * np.array([np.cos(angle), np.sin(angle)])
