"""EPANET's head-loss formulas in SI units, on arrays."""

import numpy as np

from pipega.model.system import System
from pipega.network.units import CFS_M3S, FOOT_M

_LAMINAR_UNTIL, _TURBULENT_FROM = 2000.0, 4000.0


def flow_exponent(system: System) -> float:
    return system.hazen_williams.flow_exponent if system.network.formula == "H-W" else 2.0


def area_m2(diameter_m: np.ndarray) -> np.ndarray:
    return np.pi / 4 * diameter_m**2


def pipe_resistance(
    system: System, length_m: float | np.ndarray, diameter_m: np.ndarray, roughness: np.ndarray
) -> np.ndarray:
    """r in h = r |q|^n; for Darcy-Weisbach, without the friction factor."""
    length, diameter, law = length_m / FOOT_M, diameter_m / FOOT_M, system.hazen_williams
    if system.network.formula == "H-W":
        customary = law.coefficient * length / roughness**law.flow_exponent / diameter**law.diameter_exponent
    elif system.network.formula == "D-W":
        customary = length / (2 * 32.2 * diameter * area_m2(diameter) ** 2)
    else:
        customary = (4 * roughness / (1.49 * np.pi * diameter**2)) ** 2 * (diameter / 4) ** -1.333 * length
    return customary * FOOT_M / CFS_M3S ** flow_exponent(system)


def minor_resistance(minor_loss: float | np.ndarray, diameter_m: np.ndarray) -> np.ndarray:
    """m in h = m q²."""
    return 0.02517 * minor_loss / (diameter_m / FOOT_M) ** 4 * FOOT_M / CFS_M3S**2


class Friction:
    """The head loss of some links at given sizes. What it gives for a pump or a valve means nothing."""

    def __init__(
        self, system: System, links: np.ndarray | slice, diameter_m: np.ndarray, roughness: np.ndarray
    ) -> None:
        network = system.network
        diameter_m, roughness = np.maximum(diameter_m, 1e-6), np.where(network.is_pipe[links], roughness, 1.0)
        self._exponent, self._is_darcy = flow_exponent(system), network.formula == "D-W"
        self._resistance = pipe_resistance(system, network.length_m[links], diameter_m, roughness)
        self._minor = minor_resistance(network.minor_loss[links], diameter_m)
        self._reynolds_per_flow = 4 / (np.pi * diameter_m * network.viscosity_m2s)
        self._relative_roughness = np.minimum(roughness / (3.7 * diameter_m), 0.5)

    def at(self, flow_m3s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loss in metres, and its slope against flow."""
        size = np.abs(flow_m3s) + 1e-12
        if self._is_darcy:
            factor, growth = self._darcy(size * self._reynolds_per_flow)
            secant, slope = self._resistance * size * factor, self._resistance * size * growth
        else:
            secant = self._resistance * size ** (self._exponent - 1)
            slope = self._exponent * secant
        minor = self._minor * size
        return (secant + minor) * flow_m3s, slope + 2 * minor

    def _darcy(self, reynolds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """f, and 2 f + Re df/dRe. Swamee-Jain when turbulent, 64/Re when laminar, Dunlop's cubic between."""
        smooth = 5.74 / np.maximum(reynolds, _TURBULENT_FROM) ** 0.9
        y = self._relative_roughness + smooth
        factor = 0.25 / np.log10(y) ** 2
        growth = factor * (2 + 1.8 * smooth / (y * np.log(y)))
        r, slow, laminar = reynolds / _LAMINAR_UNTIL, reynolds < _TURBULENT_FROM, reynolds < _LAMINAR_UNTIL
        x1, x2 = 7 * factor - growth, 0.128 - 17 * factor + 2.5 * growth
        x3, x4 = -0.128 + 13 * factor - 2 * growth, 0.032 - 3 * factor + 0.5 * growth
        factor = np.where(slow, x1 + r * (x2 + r * (x3 + r * x4)), factor)
        growth = np.where(slow, 2 * x1 + r * (3 * x2 + r * (4 * x3 + r * 5 * x4)), growth)
        return np.where(laminar, 64 / reynolds, factor), np.where(laminar, 64 / reynolds, growth)
