rule run_searches:
    """Run one configuration on one block of seeds."""
    input:
        unpack(search_inputs),
        kernels="results/kernels.json",
    output:
        "results/{study}/searches/{job}.json.gz",
    params:
        job=search_job,
        code=source_hash("search"),
    log:
        "results/logs/{study}/searches/{job}.log",
    threads: 1
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(5),
    conda:
        "../envs/pipega.yaml"
    script:
        "../scripts/run_searches.py"
