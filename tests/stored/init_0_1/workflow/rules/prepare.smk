rule prepare_problem:
    """Check a problem, and record its inputs."""
    input:
        problem_files,
    output:
        "results/{study}/prepared/{problem}.json",
    log:
        "results/logs/{study}/prepare_{problem}.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(10),
    params:
        code=source_hash("prepare"),
    script:
        "../scripts/prepare_problem.py"


rule compile_kernels:
    """Compile once, before the searches start together."""
    output:
        "results/kernels.json",
    log:
        "results/logs/compile_kernels.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(10),
    params:
        code=source_hash("search"),
    script:
        "../scripts/compile_kernels.py"
