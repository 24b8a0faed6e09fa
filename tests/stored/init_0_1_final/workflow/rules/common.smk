# Look-ups from wildcards into the plan of each study.

from pipega.studies.kept import kept_file
from pipega.studies.planning import RECORD
from pipega.studies.resources import Need, analysis_need, in_turn, packs, problem_need, search_need
from pipega.studies.sources import source_hash


def result(path):
    return Path(PLAN.results, path).as_posix()


# Rules' inputs and outputs get a module's prefix from Snakemake, but params do not.
KEPT = str(workflow.modifier.path_modifier.replace_prefix(result("kept")))


def as_found(files):
    """Planning has found these, so a module must not put its prefix before them."""
    return [local(file) for file in files]


def problem_files(wildcards):
    """The problem file, then the files that it names."""
    return as_found(STUDIES[wildcards.study].inputs[wildcards.problem])


def search_tasks(study, blocks):
    plan = STUDIES[study]
    return [{"job": job, "files": plan.inputs[job["problem"]]} for job in map(plan.searches.get, blocks)]


def search_inputs(study, blocks):
    tasks = search_tasks(study, blocks)
    files = (file for task in tasks for file in (*task["files"], *task["job"].get("source", ())))
    return {
        "files": as_found(dict.fromkeys(files)),
        "prepared": [result(f"{study}/prepared/{task['job']['problem']}.json") for task in tasks],
        "kernels": result("kernels.json"),
    }


def search_outputs(study, blocks):
    return [result(f"{study}/searches/{block}.json.gz") for block in blocks]


def search_resources(study, blocks):
    plan = STUDIES[study]
    return in_turn(search_need(job, plan.sizes[job["problem"]]) for job in map(plan.searches.get, blocks))


def of_block(look_up):
    return lambda wildcards: look_up(wildcards.study, [wildcards.job])


def of_pack(look_up, study, blocks):
    return lambda wildcards: look_up(study, blocks)


def proof_task(wildcards):
    plan = STUDIES[wildcards.study]
    return {"seconds": plan.problems[wildcards.problem]["proof_seconds"], "files": plan.inputs[wildcards.problem]}


def proof_resources(wildcards):
    loading = problem_need(STUDIES[wildcards.study].sizes[wildcards.problem])
    seconds = proof_task(wildcards)["seconds"]
    return Need(loading.seconds + 60 + seconds / 4, loading.megabytes + seconds / 4)  # a proof keeps its own time


def study_searches(wildcards):
    return search_outputs(wildcards.study, STUDIES[wildcards.study].searches)


def study_optima(wildcards):
    problems = STUDIES[wildcards.study].problems
    proved = [name for name in problems if problems[name]["target"] == "proved"]
    return [result(f"{wildcards.study}/optimum/{name}.json") for name in proved]


def study_files(key):
    """The files that a study's problems name under this key, with those problems' own files."""

    def files(wildcards):
        plan = STUDIES[wildcards.study]
        named = [entry[key] for entry in plan.problems.values() if entry[key]]
        return as_found(sorted({*named, *(file for files in plan.inputs.values() for file in files)}))

    return files


def study_resources(wildcards):
    plan = STUDIES[wildcards.study]
    return analysis_need(plan.searches.values(), plan.sizes)


def fixed_resources(wildcards):
    return Need(seconds=60)


def verified_problems(wildcards):
    problems = STUDIES[wildcards.study].problems
    return {name: {"file": entry["file"], "designs": entry["designs"]} for name, entry in problems.items()}


def megabytes(need):
    return lambda wildcards, attempt: need(wildcards).megabytes_at(attempt)


def minutes(need):
    return lambda wildcards, attempt: need(wildcards).minutes_at(attempt)


def is_named_in_options(rule):
    """Of a command's settings, only resources are known to the workflow while its rules are read."""
    words = {part for word in sys.argv for part in word.replace("=", ":").split(":")}
    resources = workflow.resource_settings
    return workflow.modifier.modify_rulename(rule) in {*words, *resources.overwrite_resources}


def forget_forced(dag):
    """A job that is forced must run again, and not be recalled."""
    for job in dag.needrun_jobs():
        if not (dag.forcerules.isdisjoint([job.rule]) and dag.forcefiles.isdisjoint(job.output)):
            for task in job.params.get("tasks", ()):
                kept_file(KEPT, task).unlink(missing_ok=True)
