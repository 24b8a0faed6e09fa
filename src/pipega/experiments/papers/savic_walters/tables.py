"""The paper's tables, from our runs."""

from pipega.bounds.enumeration import spanning_trees
from pipega.experiments.papers.savic_walters.measures import (
    LARGE,
    NETWORKS,
    SCHEDULES,
    SMALL,
    all_open,
    alternatives,
    census_of,
    excess,
    iterations,
    pairs_in_order,
)
from pipega.experiments.statistics.findings import Findings
from pipega.experiments.statistics.study import Study


def alternative_settings(study: Study, findings: Findings) -> None:
    for name, (_, label) in NETWORKS.items():
        problem = study.problem(name)
        rows = [
            {
                "alternative": kind,
                "closed": " ".join(problem.system.closed_pipes(design)),
                "valves": int((design == 0).sum()),
            }
            | {
                "J (m)": excess(study, name, design),
                "largest deficit (m)": float(problem.evaluate(design).max_deficit[0]),
            }
            for kind, design in ({"all open": all_open(study, name)} | alternatives(study, name)).items()
        ]
        findings.table(
            f"alternatives_{name}",
            f"The best setting of the {label}, and alternatives within 5% of it or within 2 m of feasible.",
            rows,
        )


def enumeration(study: Study, findings: Findings) -> None:
    census, network = census_of(study), study.problem(SMALL).system.network
    row = {key: census[key] for key in ("settings", "connected", "trees", "feasible")}
    row |= {
        "trees by determinant": spanning_trees(network.junction_count + 1, network.grounded_ends),
        "optimum J (m)": census["objective"],
    }
    findings.table(f"enumeration_{SMALL}", "Every valve setting of the 17-pipe stand-in.", [row])


def schedules(study: Study, findings: Findings) -> None:
    rows = [
        {"schedule": label, "iterations a design": iterations(study, name)}
        | {
            "pairs in order, generations 0 to 14": pairs_in_order(study, name, 0, 15),
            "from 1,000 on": pairs_in_order(study, name, 1000, 2500),
        }
        | {"median J (m)": study.median(name)}
        for name, label in SCHEDULES.items()
    ]
    findings.table(
        f"schedules_{LARGE}",
        "What rough analysis (3 iterations, small deficits forgiven) saves and keeps, on the 47-pipe stand-in.",
        rows,
    )


PARTS = (alternative_settings, enumeration, schedules)
