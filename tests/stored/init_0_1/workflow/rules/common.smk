# Look-ups from wildcards into the plan of each study.


def problem_entry(wildcards):
    return STUDIES[wildcards.study].problems[wildcards.problem]


def problem_files(wildcards):
    """The problem file, then the files that it names."""
    return STUDIES[wildcards.study].inputs[wildcards.problem]


def search_job(wildcards):
    return STUDIES[wildcards.study].searches[wildcards.job]


def search_inputs(wildcards):
    problem = search_job(wildcards)["problem"]
    return {
        "problem": STUDIES[wildcards.study].inputs[problem],
        "prepared": f"results/{wildcards.study}/prepared/{problem}.json",
    }


def study_searches(wildcards):
    return [f"results/{wildcards.study}/searches/{job}.json.gz" for job in STUDIES[wildcards.study].searches]


def study_optima(wildcards):
    problems = STUDIES[wildcards.study].problems
    return [
        f"results/{wildcards.study}/optimum/{name}.json" for name in problems if problems[name]["target"] == "proved"
    ]


def study_files(key):
    """The files that a study's problems name under this key, with those problems' own files."""

    def files(wildcards):
        plan = STUDIES[wildcards.study]
        named = [entry[key] for entry in plan.problems.values() if entry[key]]
        return sorted({*named, *(file for files in plan.inputs.values() for file in files)})

    return files


def verified_problems(wildcards):
    problems = STUDIES[wildcards.study].problems
    return {name: {"file": entry["file"], "designs": entry["designs"]} for name, entry in problems.items()}


def per_attempt(amount):
    """A resource that grows with each retry."""
    return lambda wildcards, attempt: amount * attempt
