rule render_figures:
    """Draw one study's figures."""
    input:
        result("{study}/findings.json"),
    output:
        report(
            directory(result("{study}/figures")),
            patterns=["{name}.png", "{name}.svg"],
            caption="../report/figure.rst",
            category="{study}",
        ),
    log:
        result("logs/{study}/render.log"),
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(fixed_resources),
        runtime=minutes(fixed_resources),
    params:
        code=source_hash("render"),
    script:
        "../scripts/render_figures.py"


rule render_index:
    """One offline page with every claim, table and figure."""
    input:
        findings=of_each_study("findings.json"),
        figures=of_each_study("figures"),
        claims=result("claims.csv"),
    output:
        page=report(result("index.html"), caption="../report/index.rst", category="Overview"),
        record=result(RECORD),
    log:
        result("logs/render_index.log"),
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(fixed_resources),
        runtime=minutes(fixed_resources),
    params:
        # A function of `output` is not tracked, so that a change to a study that is not selected reruns nothing.
        config=lambda wildcards, output: PLAN.overrides,
        code=source_hash("render"),
    script:
        "../scripts/render_index.py"
