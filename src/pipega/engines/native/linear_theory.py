"""The linear theory solver for valve settings, whose accuracy can be traded for speed."""

import numpy as np

from pipega.engines.friction import flow_exponent, minor_resistance, pipe_resistance
from pipega.engines.native.kernels.linear_theory import solve_designs
from pipega.errors import Place
from pipega.model.system import System

MAX_LOOPS = 200  # its matrix is dense


class LinearTheory:
    def __init__(self, system: System) -> None:
        network = system.network
        loops = system.can_open.sum() - network.junction_count
        if not system.is_steady_gravity or network.formula == "D-W" or len(system.scenarios) > 1 or loops > MAX_LOOPS:
            raise Place(network.inp.path).error(
                f"linear theory needs a gravity network of at most {MAX_LOOPS} loops, one loading, no bursts, "
                "and the Hazen-Williams or Chezy-Manning formula"
            )
        self._system = system
        self._ends = np.array([(link.start, link.end) for link in network.links])
        self._laws = np.empty((len(network.links), 3))
        for index, link in enumerate(network.links):
            options = system.options(index)
            resistance, minor = (
                pipe_resistance(system, link.length_m, options.diameter_m, options.roughness),
                minor_resistance(link.minor_loss, options.diameter_m),
            )
            self._laws[index] = resistance[-1], flow_exponent(system), minor[-1]
        self._fixed_head = np.concatenate([np.zeros(network.junction_count), network.source_head_m])
        self._valves = np.array([decision.link for decision in system.decisions])

    def heads_m(self, settings: np.ndarray, max_iterations: int, accuracy: float) -> tuple[np.ndarray, np.ndarray]:
        """Heads by [design, junction] for valve settings (1 is open), and the iterations that each took."""
        open_pipes = self._system.can_open[None].repeat(len(settings), axis=0)
        open_pipes[:, self._valves] = settings
        demand = self._system.loadings[0].demand_m3s
        heads, iterations = solve_designs(
            self._ends, self._laws, demand, self._fixed_head, open_pipes, max_iterations, accuracy
        )
        return heads[:, : len(demand)], iterations
