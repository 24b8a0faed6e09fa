"""Stage 3: re-analyse every run's best design and every published design, here and in EPANET."""

import logging
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from pipega.experiments.studies.blocks import read_blocks
from pipega.io.output import write_csv, write_json
from pipega.spec.building import load_problem
from pipega.spec.designs import read_named_designs, with_diameters
from pipega.verification.reanalysis import reanalyse

log = logging.getLogger(__name__)

_COLUMNS = ("objective", "feasible", "margin", "epanet_feasible", "epanet_margin", "verdicts_differ")


def verify_designs(problems: dict[str, dict[str, Any]], searches: list[str], table: str, output: str) -> None:
    runs: dict[str, list[tuple[str, int, bool, tuple[int, ...]]]] = defaultdict(list)
    for block in read_blocks(searches):
        job = block["job"]
        runs[job["problem"]] += [
            (job["configuration"], r["seed"], r["feasible"], tuple(r["design"])) for r in block["runs"]
        ]
    published: dict[str, dict[str, Any]] = defaultdict(dict)
    rows: list[list[Any]] = []
    counts = {}
    for name, entry in problems.items():
        problem = load_problem(entry["file"])
        distinct = list(dict.fromkeys(design for *_, design in runs[name]))
        records = dict(zip(distinct, reanalyse(problem, np.array(distinct, dtype=np.int64)), strict=True))
        for configuration, seed, feasible, design in runs[name]:
            if records[design]["feasible"] != feasible:
                raise RuntimeError(f"{configuration}, seed {seed}: re-analysis contradicts the stored feasibility")
            rows.append([name, configuration, seed, *(records[design][column] for column in _COLUMNS)])
        differing = sum(records[design]["verdicts_differ"] for *_, design in runs[name])
        counts[name] = {"runs": len(runs[name]), "distinct": len(distinct), "verdicts_differ": differing}
        for label, diameters_m in (
            read_named_designs(Path(entry["designs"]), problem) if entry["designs"] else {}
        ).items():
            exact, choices, listed = with_diameters(problem, diameters_m)
            record = reanalyse(exact, choices[None], with_heads=True)[0]
            published[name][label] = record | {"listed_sizes": bool(listed), "diameters": exact.diameters(choices)}
            rows.append([name, f"published: {label}", None, *(record[column] for column in _COLUMNS)])
    log.info("EPANET disagrees on the feasibility of %d of %d designs.", sum(row[-1] for row in rows), len(rows))
    write_csv(Path(table), ("problem", "configuration", "seed", *_COLUMNS), rows)
    write_json(Path(output), {"runs": counts, "published": published, "searches": list(map(str, searches))})
