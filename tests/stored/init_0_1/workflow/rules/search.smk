rule run_searches:
    """Run one configuration on one block of seeds."""
    input:
        unpack(search_inputs),
        kernels="results/kernels.json",
    output:
        "results/{study}/searches/{job}.json.gz",
    log:
        "results/logs/{study}/searches/{job}.log",
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(5),
    params:
        job=search_job,
        code=source_hash("search"),
    script:
        "../scripts/run_searches.py"
