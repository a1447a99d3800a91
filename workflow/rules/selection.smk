# Model selection: which parameterization best explains the noisy slow variables of two-scale nature.


wildcard_constraints:
    replicate=r"\d+",
    truth="additive|shared_walk|shared_ar1|local_ar1",


rule selection_fit:
    input:
        observations=selection_data(OBSERVATIONS),
        nature=selection_data(NATURE),
        code=imported_by("selection_fit.py"),
    output:
        scores=SELECTION_PART.format(part="scores"),
        reference=SELECTION_PART.format(part="reference"),
        estimates=SELECTION_PART.format(part="estimates"),
    log:
        "results/logs/selection/fit_r{replicate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(contest_work),
        runtime=runtime_for(contest_work),
    params:
        settings=lambda w: contest_settings(replicate=int(w.replicate)),
    script:
        "../scripts/selection_fit.py"


rule selection_climate:
    input:
        estimates=rules.selection_fit.output.estimates,
        truth=CLIMATE.format(scheme="truth"),
        code=imported_by("selection_climate.py"),
    output:
        distances=SELECTION_PART.format(part="distances"),
        autocorrelation=SELECTION_PART.format(part="autocorrelation"),
    log:
        "results/logs/selection/climate_r{replicate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(free_run_work),
        runtime=runtime_for(free_run_work),
    params:
        settings=free_run_settings,
    script:
        "../scripts/selection_climate.py"


rule selection_weather:
    input:
        estimates=rules.selection_fit.output.estimates,
        observations=selection_data(OBSERVATIONS),
        nature=selection_data(NATURE),
        code=imported_by("selection_weather.py"),
    output:
        table=SELECTION_PART.format(part="forecasts"),
    log:
        "results/logs/selection/weather_r{replicate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(contest_work),
        runtime=runtime_for(contest_work),
    params:
        settings=weather_settings,
    script:
        "../scripts/selection_weather.py"


rule selection_twins:
    input:
        code=imported_by("selection_twins.py"),
    output:
        observations=TWIN_PART.format(part="observations"),
        scores=TWIN_PART.format(part="twins"),
        estimates=TWIN_PART.format(part="twin_estimates"),
    log:
        "results/logs/selection/twins_{truth}_r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(contest_work),
        runtime=runtime_for(contest_work),
    params:
        settings=twin_settings,
    script:
        "../scripts/selection_twins.py"


rule selection_summary:
    input:
        scores=selection_files(rules.selection_fit.output.scores),
        reference=selection_files(rules.selection_fit.output.reference),
        estimates=selection_files(rules.selection_fit.output.estimates),
        distances=selection_files(rules.selection_climate.output.distances),
        correlations=selection_files(rules.selection_climate.output.autocorrelation),
        forecasts=selection_files(rules.selection_weather.output.table),
        twins=twin_files(rules.selection_twins.output.scores),
        twin_estimates=twin_files(rules.selection_twins.output.estimates),
        nature=NATURE.format(
            system="two_scale",
            cycles=config["selection"]["autocorrelation"]["cycles"],
            replicates="0-0",
        ),
        code=imported_by("selection_summary.py"),
    output:
        scores="results/selection.parquet",
        reference="results/selection/reference.parquet",
        estimates="results/selection/estimates.parquet",
        forecasts="results/selection/forecasts.parquet",
        autocorrelation="results/selection/autocorrelation.parquet",
        twins="results/selection/twins.parquet",
        twin_estimates="results/selection/twin_estimates.parquet",
        targets="results/selection/targets.parquet",
    log:
        "results/logs/selection/summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(
            cycles=config["climate"]["cycles"], lags=config["selection"]["autocorrelation"]["lags"]
        ),
    script:
        "../scripts/selection_summary.py"


rule selection_figure:
    input:
        scores=rules.selection_summary.output.scores,
        reference=rules.selection_summary.output.reference,
        autocorrelation=rules.selection_summary.output.autocorrelation,
        forecasts=rules.selection_summary.output.forecasts,
        code=imported_by("selection_figure.py"),
    output:
        **figure_files("selection", "Selection"),
    log:
        "results/logs/figures/selection.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/selection_figure.py"


rule selection:
    """The ranking of the parameterizations, its twin experiments and its figure."""
    input:
        rules.selection_summary.output,
        rules.selection_figure.output,


DEFAULT_TARGETS.extend(rules.selection.input)
