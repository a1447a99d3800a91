# Model selection: which parameterization best explains the noisy slow variables of two-scale nature.

from planning.selection import PRUNING_PART, SELECTION_PART, TWIN_PART, UNBROKEN_PART, Selection

SELECTION = Selection(config)


wildcard_constraints:
    replicate=r"\d+",
    truth="additive|shared_walk|shared_ar1|local_ar1",


rule selection_fit:
    input:
        observations=SELECTION.data(OBSERVATIONS),
        nature=SELECTION.data(NATURE),
        code=imported_by("selection/fit.py"),
    output:
        scores=SELECTION_PART.format(part="scores"),
        reference=SELECTION_PART.format(part="reference"),
        estimates=SELECTION_PART.format(part="estimates"),
    log:
        "results/logs/selection/fit_r{replicate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SELECTION.fit_work),
        runtime=runtime_for(SELECTION.fit_work),
    params:
        settings=lambda w: SELECTION.fit_settings(replicate=int(w.replicate)),
    script:
        "../scripts/selection/fit.py"


rule selection_climate:
    input:
        estimates=rules.selection_fit.output.estimates,
        truth=CLIMATE.format(scheme="truth"),
        code=imported_by("selection/climate.py"),
    output:
        distances=SELECTION_PART.format(part="distances"),
        autocorrelation=SELECTION_PART.format(part="autocorrelation"),
        densities=SELECTION_PART.format(part="densities"),
    log:
        "results/logs/selection/climate_r{replicate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SELECTION.free_run_work),
        runtime=runtime_for(SELECTION.free_run_work),
    params:
        settings=SELECTION.free_run_settings,
    script:
        "../scripts/selection/climate.py"


rule selection_unbroken:
    input:
        estimates=SELECTION.batch_estimates,
        truth=CLIMATE.format(scheme="truth"),
        code=imported_by("selection/unbroken.py"),
    output:
        distances=UNBROKEN_PART.format(part="distances"),
        autocorrelation=UNBROKEN_PART.format(part="autocorrelation"),
        densities=UNBROKEN_PART.format(part="densities"),
    log:
        "results/logs/selection/unbroken_{scheme}_r{replicates}.log",
    wildcard_constraints:
        scheme="local_ar1|stencil",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SELECTION.unbroken_work),
        runtime=runtime_for(SELECTION.unbroken_work),
    params:
        settings=SELECTION.unbroken_settings,
    script:
        "../scripts/selection/unbroken.py"


rule selection_weather:
    input:
        estimates=rules.selection_fit.output.estimates,
        observations=SELECTION.data(OBSERVATIONS),
        nature=SELECTION.data(NATURE),
        code=imported_by("selection/weather.py"),
    output:
        table=SELECTION_PART.format(part="forecasts"),
    log:
        "results/logs/selection/weather_r{replicate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SELECTION.fit_work),
        runtime=runtime_for(SELECTION.fit_work),
    params:
        settings=SELECTION.weather_settings,
    script:
        "../scripts/selection/weather.py"


rule selection_twins:
    input:
        code=imported_by("selection/twins.py"),
    output:
        observations=TWIN_PART.format(part="observations"),
        scores=TWIN_PART.format(part="twins"),
        estimates=TWIN_PART.format(part="twin_estimates"),
    log:
        "results/logs/selection/twins_{truth}_r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SELECTION.fit_work),
        runtime=runtime_for(SELECTION.fit_work),
    params:
        settings=SELECTION.twin_settings,
    script:
        "../scripts/selection/twins.py"


rule selection_pruning:
    input:
        code=imported_by("selection/pruning.py"),
    output:
        observations=PRUNING_PART.format(part="observations"),
        table=PRUNING_PART.format(part="terms"),
    log:
        "results/logs/selection/pruning_r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SELECTION.fit_work),
        runtime=runtime_for(SELECTION.fit_work),
    params:
        settings=SELECTION.pruning_settings,
    script:
        "../scripts/selection/pruning.py"


rule selection_summary:
    input:
        scores=SELECTION.replicate_files(rules.selection_fit.output.scores),
        reference=SELECTION.replicate_files(rules.selection_fit.output.reference),
        estimates=SELECTION.replicate_files(rules.selection_fit.output.estimates),
        distances=SELECTION.climate_files("distances"),
        correlations=SELECTION.climate_files("autocorrelation"),
        forecasts=SELECTION.replicate_files(rules.selection_weather.output.table),
        twins=SELECTION.twin_files(rules.selection_twins.output.scores),
        twin_estimates=SELECTION.twin_files(rules.selection_twins.output.estimates),
        pruning=SELECTION.pruning_files(rules.selection_pruning.output.table),
        nature=NATURE.format(
            system="two_scale",
            cycles=config["selection"]["autocorrelation"]["cycles"],
            replicates="0-0",
        ),
        code=imported_by("selection/summary.py"),
    output:
        scores="results/selection.parquet",
        reference="results/selection/reference.parquet",
        estimates="results/selection/estimates.parquet",
        forecasts="results/selection/forecasts.parquet",
        autocorrelation="results/selection/autocorrelation.parquet",
        twins="results/selection/twins.parquet",
        twin_estimates="results/selection/twin_estimates.parquet",
        pruning="results/selection/pruning.parquet",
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
        "../scripts/selection/summary.py"


rule selection_figure:
    input:
        scores=rules.selection_summary.output.scores,
        reference=rules.selection_summary.output.reference,
        autocorrelation=rules.selection_summary.output.autocorrelation,
        forecasts=rules.selection_summary.output.forecasts,
        code=imported_by("selection/figure.py"),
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
        "../scripts/selection/figure.py"


rule selection_densities:
    input:
        densities=SELECTION.climate_files("densities", first=True),
        truth=CLIMATE.format(scheme="truth"),
        code=imported_by("selection/densities.py"),
    output:
        **figure_files("selection_densities", "Selection"),
    log:
        "results/logs/figures/selection_densities.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/selection/densities.py"


rule selection:
    """The ranking of the parameterizations, its twin experiments and its figures."""
    input:
        rules.selection_summary.output,
        rules.selection_figure.output,
        rules.selection_densities.output,


DEFAULT_TARGETS.extend(rules.selection.input)
