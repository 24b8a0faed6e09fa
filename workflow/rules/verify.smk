rule verify_designs:
    """Evaluate every best and published design again, here and in EPANET."""
    input:
        searches=study_searches,
        prepared=study_prepared,
        data=study_files("designs"),
    output:
        table=result("{study}/verification.csv"),
        record=result("{study}/verification.json"),
    log:
        result("logs/{study}/verify.log"),
    priority: 1
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(study_resources),
        runtime=minutes(study_resources),
    params:
        problems=verified_problems,
        code=source_hash("verify"),
    script:
        "../scripts/verify_designs.py"


rule find_optimum:
    """Prove the optimum that success is measured against."""
    input:
        files=hashed_inputs(proof),
        kernels=KERNELS,
    output:
        result("{study}/optimum/{problem}.{hash}.json"),
    log:
        result("logs/{study}/optimum_{problem}.{hash}.log"),
    priority: 3
    conda:
        "../envs/pipega.yaml"
    threads: 1
    resources:
        mem_mb=megabytes(proof_resources),
        runtime=minutes(proof_resources),
    params:
        task=proof,
    script:
        "../scripts/find_optimum.py"
