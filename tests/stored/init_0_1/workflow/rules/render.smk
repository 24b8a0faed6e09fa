rule render_figures:
    """Draw one study's figures."""
    input:
        "results/{study}/findings.json",
    output:
        report(
            directory("results/{study}/figures"),
            patterns=["{name}.png", "{name}.svg"],
            caption="../report/figure.rst",
            category="{study}",
        ),
    log:
        "results/logs/{study}/render.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(10),
    params:
        code=source_hash("render"),
    script:
        "../scripts/render_figures.py"


rule render_index:
    """One offline page with every claim, table and figure."""
    input:
        findings=expand("results/{study}/findings.json", study=list(STUDIES)),
        figures=expand("results/{study}/figures", study=list(STUDIES)),
        claims="results/claims.csv",
    output:
        report("results/index.html", caption="../report/index.rst", category="Overview"),
    log:
        "results/logs/render_index.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(5),
    params:
        code=source_hash("render"),
    script:
        "../scripts/render_index.py"
