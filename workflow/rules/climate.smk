# Long free runs of nature and of the identified models, kept as densities.

from planning.climate import Climate

FREE_RUNS = Climate(config)


rule true_climate:
    input:
        code=imported_by("climate/true_climate.py"),
    output:
        table=CLIMATE.format(scheme="truth"),
    log:
        "results/logs/climate/truth.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(FREE_RUNS.run_work),
        runtime=runtime_for(FREE_RUNS.run_work),
    params:
        settings=settings(
            model=model_settings(),
            truth=truth_settings("two_scale"),
            cycles=config["climate"]["cycles"],
        ),
    script:
        "../scripts/climate/true_climate.py"


rule climate:
    input:
        summary=SUMMARY.format(experiment="identification", replicates=SHOWN),
        code=imported_by("climate/climate.py"),
    output:
        table=CLIMATE,
    log:
        "results/logs/climate/{scheme}.log",
    wildcard_constraints:
        scheme="deterministic|em|nr|walk",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(FREE_RUNS.run_work),
        runtime=runtime_for(FREE_RUNS.run_work),
    params:
        settings=FREE_RUNS.run_settings,
    script:
        "../scripts/climate/climate.py"
