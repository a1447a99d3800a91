# The paper's estimators and likelihood scans, and the summaries that figures are drawn from.

from planning.estimate import SYSTEM_OF, Experiments

EXPERIMENTS = Experiments(config)


wildcard_constraints:
    experiment="noise|parameters|identification",


rule em:
    input:
        observations=EXPERIMENTS.fit_observations,
        code=imported_by("estimate/estimate.py"),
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
        mem_mb=memory_for(EXPERIMENTS.fit_work),
        runtime=runtime_for(EXPERIMENTS.fit_work),
    params:
        settings=EXPERIMENTS.fit_settings,
    script:
        "../scripts/estimate/estimate.py"


use rule em as nr with:
    wildcard_constraints:
        method="nr",


rule summarise:
    input:
        traces=lambda w: EXPERIMENTS.fit_files(TRACE, w.experiment, w.replicates),
        nature=lambda w: standard_data(NATURE, SYSTEM_OF[w.experiment], replicates=w.replicates),
        code=imported_by("estimate/summarise.py"),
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
        "../scripts/estimate/summarise.py"


rule likelihood:
    input:
        curves=[
            standard_data(OBSERVATIONS, "additive", alpha_r=alpha_r)
            for alpha_r in config["likelihood"]["true_alpha_r"]
        ],
        surface=standard_data(OBSERVATIONS, "additive"),
        code=imported_by("estimate/likelihood.py"),
    output:
        table=LIKELIHOOD,
    log:
        "results/logs/likelihood/r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(EXPERIMENTS.likelihood_work),
        runtime=runtime_for(EXPERIMENTS.likelihood_work),
    params:
        settings=settings(
            model=model_settings(),
            forcing=config["nature"]["additive"]["forcing"],
            **config["filter"],
            **config["likelihood"],
        ),
    script:
        "../scripts/estimate/likelihood.py"


rule sensitivity:
    input:
        summary=SUMMARY.replace("{experiment}", "identification"),
        initial=lambda w: EXPERIMENTS.fit_files(INITIAL, "identification", w.replicates),
        observations=standard_data(OBSERVATIONS, "two_scale"),
        nature=standard_data(NATURE, "two_scale"),
        code=imported_by("estimate/sensitivity.py"),
    output:
        table=SENSITIVITY,
    log:
        "results/logs/sensitivity/r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(EXPERIMENTS.sensitivity_work),
        runtime=runtime_for(EXPERIMENTS.sensitivity_work),
    params:
        settings=settings(model=model_settings(), **config["filter"], **config["sensitivity"]),
    script:
        "../scripts/estimate/sensitivity.py"
