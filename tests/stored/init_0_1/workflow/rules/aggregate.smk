rule aggregate_study:
    """Statistics, tables, figure data and verdicts for one study."""
    input:
        searches=study_searches,
        verification="results/{study}/verification.json",
        optima=study_optima,
        data=study_files("printed"),
    output:
        runs=report("results/{study}/runs.csv", caption="../report/runs.rst", category="{study}"),
        tables=directory("results/{study}/tables"),
        findings="results/{study}/findings.json",
    log:
        "results/logs/{study}/aggregate.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(20),
    params:
        study=lambda wildcards: STUDIES[wildcards.study].description,
        code=source_hash("aggregate"),
    script:
        "../scripts/aggregate_study.py"


rule collect_claims:
    """One table of the claims of all selected studies."""
    input:
        expand("results/{study}/findings.json", study=list(STUDIES)),
    output:
        report("results/claims.csv", caption="../report/claims.rst", category="Overview"),
    log:
        "results/logs/collect_claims.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(5),
    params:
        code=source_hash("aggregate"),
    script:
        "../scripts/collect_claims.py"
