rule verify_designs:
    """Judge every best and published design again, here and in EPANET."""
    input:
        searches=study_searches,
        data=study_files("designs"),
    output:
        table="results/{study}/verification.csv",
        record="results/{study}/verification.json",
    log:
        "results/logs/{study}/verify.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(20),
    params:
        problems=verified_problems,
        code=source_hash("verify"),
    script:
        "../scripts/verify_designs.py"


rule find_optimum:
    """Prove the optimum that success is measured against."""
    input:
        problem=problem_files,
        kernels="results/kernels.json",
    output:
        "results/{study}/optimum/{problem}.json",
    log:
        "results/logs/{study}/optimum_{problem}.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=lambda wildcards: 10 + int(problem_entry(wildcards)["proof_seconds"] / 60),
    params:
        seconds=lambda wildcards: problem_entry(wildcards)["proof_seconds"],
        code=source_hash("optimum"),
    script:
        "../scripts/find_optimum.py"
