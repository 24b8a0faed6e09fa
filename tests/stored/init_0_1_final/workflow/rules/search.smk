rule run_searches:
    """Run one configuration on one block of seeds."""
    input:
        unpack(of_block(search_inputs)),
    output:
        result("{study}/searches/{job}.json.gz"),
    log:
        result("logs/{study}/searches/{job}.log"),
    priority: 2
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(of_block(search_resources)),
        runtime=minutes(of_block(search_resources)),
    params:
        tasks=of_block(search_tasks),
        kept=lambda wildcards: KEPT,
        code=source_hash("search"),
    script:
        "../scripts/run_searches.py"


# A job's outputs cannot depend on its wildcards, so each pack is a rule. Snakemake prefers it to the one above.
# An option that names the rule above would miss the packs, so then there are none.
for study, plan in () if is_named_in_options("run_searches") else STUDIES.items():
    for number, blocks in enumerate(packs(plan.searches, plan.sizes), start=1):

        rule:
            """Run several short blocks of one study in turn."""
            name:
                f"run_searches_{study}_{number}"
            input:
                **search_inputs(study, blocks),
            output:
                search_outputs(study, blocks),
            log:
                result(f"logs/{study}/searches/pack_{number}.log"),
            priority: 2
            conda:
                "../envs/pipega.yaml"
            threads: 1
            resources:
                mem_mb=megabytes(of_pack(search_resources, study, blocks)),
                runtime=minutes(of_pack(search_resources, study, blocks)),
            params:
                tasks=of_pack(search_tasks, study, blocks),
                kept=lambda wildcards: KEPT,
                code=source_hash("search"),
            script:
                "../scripts/run_searches.py"
