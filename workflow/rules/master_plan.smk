# A master plan for the invented town of docs/plans.md. It is no part of `all`: run `snakemake growing_town`.

TOWN = ROOT / "data/growing_town"


rule plan_works:
    """Plan the works of one problem file, and hand them over."""
    input:
        problem=local(f"{TOWN}/{{option}}.yaml"),
        tables=lambda wildcards: as_found(str(file) for file in sorted(TOWN.iterdir()) if file.suffix != ".yaml"),
        kernels=KERNELS,
    output:
        directory(result("growing_town/options/{option}")),
    log:
        result("logs/growing_town/plan_{option}.log"),
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(fixed_resources),
        runtime=minutes(fixed_resources),
    params:
        code=lambda wildcards: source_hash("master_plan"),
    script:
        "../scripts/plan_works.py"


rule growing_town:
    """Set building in stages beside building all at once."""
    input:
        expand(result("growing_town/options/{option}"), option=["staged", "at_once"]),
    output:
        page=result("growing_town/compare.html"),
        sheet=result("growing_town/compare.csv"),
    log:
        result("logs/growing_town/compare.log"),
    localrule: True
    conda:
        "../envs/pipega.yaml"
    script:
        "../scripts/compare_plans.py"
