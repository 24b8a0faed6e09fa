"""What each job of searching or proving is given: all that its result depends on, as plain data."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from pipega.experiments.studies.sources import code_hashes, task_hash
from pipega.optimizers.custom.reference import is_reference

Task = dict[str, Any]
Hashes = dict[str, dict[str, str]]  # by problem: the hash of each file that it reads, the problem file first


def batches_of(
    searches: dict[str, dict[str, Any]], points: list[dict[str, Any]], hashes: Hashes, scale: str
) -> dict[str, Task]:
    """By the name of the output, which is that of the batch's first block and a hash."""
    batches = {}
    for names in _batched(searches, {point["configuration"]: point for point in points}, scale):
        blocks = [searches[name] for name in names]
        read = [hashes[block["problem"]] | block.get("source", {}) for block in blocks]
        task = {
            "blocks": blocks,
            "problems": {block["problem"]: next(iter(hashes[block["problem"]])) for block in blocks},
            "inputs": {file: digest for files in read for file, digest in files.items()},
            "code": code_hashes("search", *sorted({block["algorithm"] for block in blocks})),
        }
        batches[f"{names[0]}.{task_hash(task)}"] = task
    return batches


def _batched(searches: dict[str, dict[str, Any]], points: dict[str, dict[str, Any]], scale: str) -> Iterator[list[str]]:
    def family_and_size(name: str) -> tuple[str, int]:
        point = points[searches[name]["configuration"]]
        if scale == "smoke" and not is_reference(point["algorithm"]):  # these end sooner than a job starts
            return "", len(searches)
        return point["family"], point["blocks_per_job"]

    for (_, size), group in groupby(searches, family_and_size):
        names = list(group)
        yield from (names[first : first + size] for first in range(0, len(names), size))


def proofs_of(problems: dict[str, dict[str, Any]], hashes: Hashes) -> dict[str, Task]:
    """By the name of the output, which is that of the problem and a hash."""
    tasks = {
        name: {
            "file": entry["file"],
            "seconds": entry["proof_seconds"],
            "inputs": hashes[name],
            "code": code_hashes("prepare") | code_hashes("optimum"),
        }
        for name, entry in problems.items()
        if entry["target"] == "proved"
    }
    return {f"{name}.{task_hash(task)}": task for name, task in tasks.items()}
