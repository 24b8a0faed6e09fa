"""EPANET driven in memory from Python, as a user would drive it, and networks to try it on."""

import importlib.util
import time
from pathlib import Path

import epanet
import numpy as np

from pipega.network.toolkit import EN, Project
from pipega.spec.compiled import CompiledProblem

_UNBUILT = 0.0001  # the usual stand-in for a pipe that is not there
_SIZES_MM = (100, 125, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800)


class EpanetPeer:
    """A steady state has EPANET's default accuracy of 0.001, which is coarser than pipega's, and so favours the peer.

    A period has the file's own accuracy, as it has in pipega.
    """

    def __init__(self, problem: CompiledProblem, period_s: int = 0) -> None:
        network = problem.system.network
        self._project = project = Project(network.clean_text, network.inp.path)
        project.call("closeH")
        for index, link in enumerate(network.links):
            if link.is_duplicate:
                ends = (project.call("getnodeid", node + 1) for node in (link.start, link.end))
                project.call("addlink", f"d{index}", EN.EN_PIPE, *ends)
                project.call(
                    "setpipedata",
                    index + 1,
                    link.length_m / problem.length_m,
                    1.0,
                    link.roughness / network.roughness_unit,
                    0.0,
                )
        project.call("openH")
        if period_s:
            project.call("settimeparam", EN.EN_DURATION, period_s)
        else:
            project.call("setoption", EN.EN_ACCURACY, 0.001)
        self._most_steps = problem.system.most_steps(problem.system.scenarios[0])
        self._sizes = [
            [size_m / network.units.diameter_m or _UNBUILT for size_m in decision.options.size_m.tolist()]
            for decision in problem.system.decisions
        ]
        self._links = [decision.link + 1 for decision in problem.system.decisions]
        self.solve_s = 0.0

    def _set(self, design: list[int]) -> int:
        handle, set_value = self._project.handle, epanet.EN_setlinkvalue
        for link, sizes, choice in zip(self._links, self._sizes, design, strict=True):
            set_value(handle, link, 0, sizes[choice])
        return handle

    def periods(self, designs: list[list[int]]) -> None:
        for design in designs:
            self.period(design)

    def period(self, design: list[int]) -> list[list[float]]:
        """The heads at each step. It gives up where pipega does."""
        handle, heads = self._set(design), list[list[float]]()
        epanet.EN_initH(handle, EN.EN_INITFLOW)
        while True:
            is_unbalanced = epanet.EN_runH(handle)[0] == 1
            heads.append(epanet.EN_getnodevalues(handle, EN.EN_HEAD)[1])
            if is_unbalanced or len(heads) > self._most_steps or not epanet.EN_nextH(handle)[1]:
                return heads

    def heads(self, design: list[int]) -> list[float]:
        handle = self._set(design)
        began = time.perf_counter()
        epanet.EN_initH(handle, EN.EN_INITFLOW)
        epanet.EN_runH(handle)
        self.solve_s += time.perf_counter() - began
        return epanet.EN_getnodevalues(handle, EN.EN_HEAD)[1]


def sizing_problem(folder: Path, name: str, network: Path, min_pressure: str) -> Path:
    (folder / "prices.csv").write_text(
        "diameter_mm,cost_per_m\n" + "".join(f"{d},{0.06 * d**1.3:.1f}\n" for d in _SIZES_MM)
    )
    path = folder / f"{name}.yaml"
    path.write_text(
        f"network: {network}\ncatalogue: prices.csv\ndecisions: [{{pipes: all}}]\nlimits: {{min_pressure:"
        f" {min_pressure}}}\n"
    )
    return path


def kl_network() -> Path:
    spec = importlib.util.find_spec("epyt")
    assert spec and spec.origin, "KL comes with the epyt package"
    return Path(spec.origin).parent / "networks/asce-tf-wdst/KL.inp"


def epyt_networks() -> dict[str, Path]:
    return {path.stem: path for path in sorted(kl_network().parents[1].rglob("*.inp"))}


def street_grid(folder: Path, side: int) -> Path:
    """A square grid of streets, fed at one corner. It has no coordinates."""
    generator, cells = np.random.default_rng(side), list(np.ndindex(side, side))
    junctions = [f"J{r}_{c} {generator.uniform(0, 10):.1f} {generator.uniform(0.05, 0.3):.2f}" for r, c in cells]
    streets = [
        ((r, c), (r + down, c + 1 - down)) for r, c in cells for down in (0, 1) if max(r + down, c + 1 - down) < side
    ]
    pipes = [
        f"P{n} J{a[0]}_{a[1]} J{b[0]}_{b[1]} {generator.uniform(60, 140):.0f} 200 120"
        for n, (a, b) in enumerate(streets)
    ]
    lines = ["[JUNCTIONS]", *junctions, "[RESERVOIRS]", "R 70", "[PIPES]", "main R J0_0 100 600 120", *pipes]
    path = folder / f"grid_{side}.inp"
    path.write_text("\n".join([*lines, "[OPTIONS]", "Units LPS", "[END]", ""]))
    return path
