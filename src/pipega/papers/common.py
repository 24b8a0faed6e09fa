"""Wording and checks that several papers share."""

import math

import numpy as np

from pipega.statistics.findings import Findings
from pipega.statistics.inference import RankTest
from pipega.statistics.study import Study

BEATS = "Lower median, and a Mann-Whitney test at p < 0.05"


def millions(cost: float, digits: int = 2) -> str:
    return f"{cost / 1e6:.{digits}f} M" if math.isfinite(cost) else "nothing feasible"


def beats(study: Study, first: str, second: str) -> tuple[str, bool]:
    test = RankTest.of(study.of(first)["score"], study.of(second)["score"])
    medians = study.median(first), study.median(second)
    return (
        f"medians {millions(medians[0])} and {millions(medians[1])}; {test}",
        test.first_is_lower and medians[0] < medians[1],
    )


def duplicates(diameters: dict[str, float]) -> str:
    return ", ".join(f"{pipe}: {diameter:g}" for pipe, diameter in diameters.items() if diameter)


def new_york_claims(study: Study, findings: Findings) -> None:
    @findings.claim("The size of the search space", "1.93e25 designs", "Equal to three figures")
    def _space() -> tuple[str, bool]:
        size = f"{math.prod(study.problem('new_york').option_counts.tolist()):.2e}"
        return size, size == "1.93e+25"

    @findings.claim("The existing tunnels fall short of head", "at nodes 16 to 20, and no others", "The same nodes")
    def _existing() -> tuple[str, bool]:
        problem = study.problem("new_york")
        heads = problem.simulate(np.zeros((1, len(problem.pipes)), dtype=np.int64))[1].head_m[0, 0]
        short = np.array(problem.system.network.junction_ids)[heads < problem.system.loadings[0].min_head_m].tolist()
        return "nodes " + ", ".join(short), short == ["16", "17", "18", "19", "20"]


def verdict_claim(study: Study, findings: Findings, problem: str, source: str, published: str, skip: str = "") -> None:
    @findings.claim(f"Which designs of {source} are feasible", published, "Every verdict as printed")
    def _verdicts() -> tuple[str, bool]:
        printed = {name: entry for name, entry in study.printed(problem).items() if name != skip}
        wrong = [
            name for name, entry in printed.items() if study.published(problem)[name]["feasible"] != entry["feasible"]
        ]
        return (
            f"{len(printed) - len(wrong)} of {len(printed)} agree" + "".join(f"; not {name}" for name in wrong),
            not wrong,
        )
