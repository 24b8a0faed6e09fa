rule prepare_problem:
    """Check a problem, and record its inputs."""
    input:
        problem_files,
    output:
        "results/{study}/prepared/{problem}.json",
    params:
        code=source_hash("prepare"),
    log:
        "results/logs/{study}/prepare_{problem}.log",
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(10),
    conda:
        "../envs/pipega.yaml"
    script:
        "../scripts/prepare_problem.py"


rule compile_kernels:
    """Compile once, before the searches start together."""
    output:
        "results/kernels.json",
    params:
        code=source_hash("search"),
    log:
        "results/logs/compile_kernels.log",
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(10),
    conda:
        "../envs/pipega.yaml"
    script:
        "../scripts/compile_kernels.py"
