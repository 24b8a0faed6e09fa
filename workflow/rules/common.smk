# Look-ups from wildcards into the plan of each study.

from pipega.experiments.studies.resources import Need, analysis_need, batch_need, proof_need
from pipega.experiments.studies.sources import source_hash


def result(path):
    return Path(PLAN.results, path).as_posix()


# Named for the solver's source, as the searches and proofs are, so that it never makes one of them stale.
KERNELS = result(f"kernels/{source_hash('prepare')}.json")


def study(wildcards):
    return studies()[wildcards.study]


def batch(wildcards):
    return study(wildcards).batches[wildcards.batch]


def proof(wildcards):
    return study(wildcards).proofs[f"{wildcards.problem}.{wildcards.hash}"]


def as_found(files):
    """Planning has found these, so a module must not put its prefix before them."""
    return [local(file) for file in files]


def hashed_inputs(task):
    """The output is named for their contents, so their dates do not matter."""
    return lambda wildcards: [ancient(file) for file in as_found(task(wildcards)["inputs"])]


def problem_files(wildcards):
    return as_found(study(wildcards).inputs[wildcards.problem])


def study_files(key):
    return lambda wildcards: as_found(study(wildcards).files(key))


def outputs(wildcards, pattern, names):
    return [result(f"{wildcards.study}/{pattern.format(name)}") for name in names]


def study_prepared(wildcards):
    return outputs(wildcards, "prepared/{}.json", study(wildcards).problems)


def unloadable_problems(wildcards):
    """One job then reports the fault, and no search starts."""
    names = [name for name in batch(wildcards)["problems"] if not study(wildcards).facts[name]]
    return outputs(wildcards, "prepared/{}.json", names)


def study_searches(wildcards):
    return outputs(wildcards, "searches/{}.json.gz", study(wildcards).batches)


def study_optima(wildcards):
    return outputs(wildcards, "optimum/{}.json", study(wildcards).proofs)


def of_each_study(name):
    return lambda wildcards: [result(f"{key}/{name}") for key in studies()]


def verified_problems(wildcards):
    problems = study(wildcards).problems
    return {name: {"file": entry["file"], "designs": entry["designs"]} for name, entry in problems.items()}


def batch_resources(wildcards):
    return batch_need(batch(wildcards)["blocks"], study(wildcards).sizes)


def proof_resources(wildcards):
    return proof_need(proof(wildcards)["seconds"], study(wildcards).sizes[wildcards.problem])


def study_resources(wildcards):
    return analysis_need(study(wildcards).searches.values(), study(wildcards).sizes)


def fixed_resources(wildcards):
    return Need(seconds=60)


def megabytes(need):
    return lambda wildcards, attempt: need(wildcards).megabytes_at(attempt)


def minutes(need):
    return lambda wildcards, attempt: need(wildcards).minutes_at(attempt)
