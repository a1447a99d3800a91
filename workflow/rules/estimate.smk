# The paper's estimators and likelihood scans, and the summaries that figures are drawn from.


wildcard_constraints:
    experiment="noise|parameters|identification",


rule em:
    input:
        observations=fit_observations,
        code=imported_by("estimate.py"),
    output:
        trace=TRACE,
        initial=INITIAL,
    log:
        f"results/logs/estimates/{FIT}.log",
    wildcard_constraints:
        method="em",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(fit_work),
        runtime=runtime_for(fit_work),
    params:
        settings=fit_settings,
    script:
        "../scripts/estimate.py"


use rule em as nr with:
    wildcard_constraints:
        method="nr",


rule summarise:
    input:
        traces=lambda w: fit_files(TRACE, w.experiment, w.replicates),
        nature=lambda w: standard_data(NATURE, SYSTEM_OF[w.experiment], replicates=w.replicates),
        code=imported_by("summarise.py"),
    output:
        table=SUMMARY,
    log:
        "results/logs/summarise/{experiment}_r{replicates}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=lambda w: settings(experiment=w.experiment),
    script:
        "../scripts/summarise.py"


rule likelihood:
    input:
        curves=[
            standard_data(OBSERVATIONS, "additive", alpha_r=alpha_r)
            for alpha_r in config["likelihood"]["true_alpha_r"]
        ],
        surface=standard_data(OBSERVATIONS, "additive"),
        code=imported_by("likelihood.py"),
    output:
        table=LIKELIHOOD,
    log:
        "results/logs/likelihood/r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(likelihood_work),
        runtime=runtime_for(likelihood_work),
    params:
        settings=settings(
            model=model_settings(),
            forcing=config["nature"]["additive"]["forcing"],
            **config["filter"],
            **config["likelihood"],
        ),
    script:
        "../scripts/likelihood.py"


rule sensitivity:
    input:
        summary=SUMMARY.replace("{experiment}", "identification"),
        initial=lambda w: fit_files(INITIAL, "identification", w.replicates),
        observations=standard_data(OBSERVATIONS, "two_scale"),
        nature=standard_data(NATURE, "two_scale"),
        code=imported_by("sensitivity.py"),
    output:
        table=SENSITIVITY,
    log:
        "results/logs/sensitivity/r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(sensitivity_work),
        runtime=runtime_for(sensitivity_work),
    params:
        settings=settings(model=model_settings(), **config["filter"], **config["sensitivity"]),
    script:
        "../scripts/sensitivity.py"
