# Large states and long windows. These rules measure time, and are not part of the default run.

from planning.scaling import Localized, Scaling

SCALING, LOCALIZED = Scaling(config), Localized(config)


rule scaling_recovery:
    input:
        code=imported_by("scaling/recovery.py"),
    output:
        trace="results/scaling/{method}.parquet",
        timing="results/timings/scaling/{method}.parquet",
    log:
        "results/logs/scaling/{method}.log",
    wildcard_constraints:
        method="gradient|em",
    conda:
        ENVIRONMENT
    threads: config["scaling"]["threads"]
    resources:
        mem_mb=memory_for(SCALING.recovery_work),
        runtime=runtime_for(SCALING.recovery_work),
    params:
        settings=SCALING.recovery_settings,
    script:
        "../scripts/scaling/recovery.py"


rule scaling_cost:
    input:
        code=imported_by("scaling/cost.py"),
    output:
        timing="results/timings/scaling/cost.parquet",
    log:
        "results/logs/scaling/cost.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SCALING.cost_work),
        runtime=runtime_for(SCALING.cost_work),
    params:
        settings=settings(ring=config["scaling"]["ring"], **config["scaling"]["cost"]),
    script:
        "../scripts/scaling/cost.py"


rule scaling_online:
    input:
        code=imported_by("scaling/online.py"),
    output:
        trace="results/scaling/online.parquet",
        memory="results/timings/scaling/online.parquet",
    log:
        "results/logs/scaling/online.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SCALING.online_work),
        runtime=runtime_for(SCALING.online_work),
    params:
        settings=SCALING.online_settings,
    script:
        "../scripts/scaling/online.py"


rule scaling_tapers:
    input:
        code=imported_by("scaling/tapers.py"),
    output:
        table="results/scaling/tapers.parquet",
    log:
        "results/logs/scaling/tapers.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(LOCALIZED.taper_work),
        runtime=runtime_for(LOCALIZED.taper_work),
    params:
        settings=LOCALIZED.taper_settings,
    script:
        "../scripts/scaling/tapers.py"


rule scaling_corrected:
    input:
        code=imported_by("scaling/corrected.py"),
    output:
        table="results/scaling/corrected/{ring}_r{replicates}.parquet",
    log:
        "results/logs/scaling/corrected/{ring}_r{replicates}.log",
    wildcard_constraints:
        ring=r"large|q[\d.e+-]+",
    conda:
        ENVIRONMENT
    threads: LOCALIZED.corrected_threads
    resources:
        mem_mb=memory_for(LOCALIZED.corrected_work),
        runtime=runtime_for(LOCALIZED.corrected_work),
    params:
        settings=LOCALIZED.corrected_settings,
    script:
        "../scripts/scaling/corrected.py"


rule scaling_coefficients:
    input:
        code=imported_by("scaling/coefficients.py"),
    output:
        table="results/scaling/coefficients.parquet",
    log:
        "results/logs/scaling/coefficients.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(LOCALIZED.coefficient_work),
        runtime=runtime_for(LOCALIZED.coefficient_work),
    params:
        settings=LOCALIZED.coefficient_settings,
    script:
        "../scripts/scaling/coefficients.py"


rule scaling_grid:
    input:
        code=imported_by("scaling/grid.py"),
    output:
        timing="results/timings/scaling/grid.parquet",
    log:
        "results/logs/scaling/grid.log",
    conda:
        ENVIRONMENT
    threads: config["scaling"]["threads"]
    resources:
        mem_mb=memory_for(LOCALIZED.grid_work),
        runtime=runtime_for(LOCALIZED.grid_work),
    params:
        settings=LOCALIZED.grid_settings,
    script:
        "../scripts/scaling/grid.py"


rule scaling_summary:
    input:
        recovery=expand(rules.scaling_recovery.output.trace, method=["gradient", "em"]),
        timing=rules.scaling_recovery.output.timing.format(method="gradient"),
        cost=rules.scaling_cost.output.timing,
        online=rules.scaling_online.output.trace,
        memory=rules.scaling_online.output.memory,
        rings=LOCALIZED.ring_files(rules.scaling_corrected.output.table),
        coefficients=LOCALIZED.if_configured(rules.scaling_coefficients.output.table),
        grid=LOCALIZED.if_configured(rules.scaling_grid.output.timing),
        code=imported_by("scaling/summary.py"),
    output:
        targets="results/timings/scaling.parquet",
    log:
        "results/logs/scaling/summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(size=config["nature"]["size"]),
    script:
        "../scripts/scaling/summary.py"


rule scaling_figure:
    input:
        recovery=rules.scaling_summary.input.recovery,
        cost=rules.scaling_cost.output.timing,
        online=rules.scaling_online.output.trace,
        memory=rules.scaling_online.output.memory,
        code=imported_by("scaling/figure.py"),
    output:
        **figure_files("scaling", "Scaling"),
    log:
        "results/logs/figures/scaling.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/scaling/figure.py"


rule scaling_localization_figure:
    input:
        tapers=rules.scaling_tapers.output.table,
        rings=rules.scaling_summary.input.rings,
        coefficients=rules.scaling_coefficients.output.table,
        grid=rules.scaling_grid.output.timing,
        code=imported_by("scaling/localization_figure.py"),
    output:
        **figure_files("localization", "Scaling"),
    log:
        "results/logs/figures/localization.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/scaling/localization_figure.py"


rule scaling:
    """The table of targets and the figures for large states and long windows."""
    input:
        rules.scaling_summary.output,
        rules.scaling_figure.output,
        LOCALIZED.if_configured(*rules.scaling_localization_figure.output),
