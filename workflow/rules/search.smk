rule run_searches:
    """Run one batch: a block of seeds of one configuration, or several blocks in turn."""
    input:
        files=hashed_inputs(batch),
        faults=unloadable_problems,
        kernels=KERNELS,
    output:
        result("{study}/searches/{batch}.json.gz"),
    log:
        result("logs/{study}/searches/{batch}.log"),
    priority: 2
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(batch_resources),
        runtime=minutes(batch_resources),
    params:
        task=batch,
    script:
        "../scripts/run_searches.py"
