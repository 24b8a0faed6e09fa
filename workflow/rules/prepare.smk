rule prepare_problem:
    """Record a problem's inputs, or say why it cannot be loaded."""
    input:
        problem_files,
    output:
        result("{study}/prepared/{problem}.json"),
    log:
        result("logs/{study}/prepare_{problem}.log"),
    priority: 3
    localrule: True
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(fixed_resources),
        runtime=minutes(fixed_resources),
    params:
        facts=lambda wildcards: study(wildcards).facts[wildcards.problem],
        code=source_hash("prepare"),
    script:
        "../scripts/prepare_problem.py"


rule compile_kernels:
    """Compile once, before the searches start together."""
    output:
        KERNELS,
    log:
        result("logs/compile_kernels.log"),
    priority: 4
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(fixed_resources),
        runtime=minutes(fixed_resources),
    script:
        "../scripts/compile_kernels.py"
