rule aggregate_study:
    """Statistics, tables, figure data and verdicts for one study."""
    input:
        searches=study_searches,
        verification=result("{study}/verification.json"),
        optima=study_optima,
        data=study_files("printed"),
    output:
        runs=report(result("{study}/runs.csv"), caption="../report/runs.rst", category="{study}"),
        tables=directory(result("{study}/tables")),
        findings=result("{study}/findings.json"),
    log:
        result("logs/{study}/aggregate.log"),
    priority: 1
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(study_resources),
        runtime=minutes(study_resources),
    params:
        study=lambda wildcards: study(wildcards).description,
        code=source_hash("aggregate"),
    script:
        "../scripts/aggregate_study.py"


rule collect_claims:
    """One table of the claims of all selected studies."""
    input:
        of_each_study("findings.json"),
    output:
        report(result("claims.csv"), caption="../report/claims.rst", category="Overview"),
    log:
        result("logs/collect_claims.log"),
    priority: 1
    localrule: True
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(fixed_resources),
        runtime=minutes(fixed_resources),
    params:
        code=source_hash("aggregate"),
    script:
        "../scripts/collect_claims.py"
