# Every method over the grid of window length, ensemble size and observation noise.

from planning.sweep import SWEEP_CELL, Sweep

SWEEP = Sweep(config)


rule sweep_cell:
    input:
        observations=OBSERVATIONS.replace("{system}", "additive"),
        code=imported_by("sweep/cell.py"),
    output:
        table=f"results/sweep/{SWEEP_CELL}.parquet",
        timing=f"results/timings/sweep/{SWEEP_CELL}.parquet",
    log:
        f"results/logs/sweep/{SWEEP_CELL}.log",
    wildcard_constraints:
        method="em|nr|gradient",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SWEEP.cell_work),
        runtime=runtime_for(SWEEP.cell_work),
    params:
        settings=SWEEP.cell_settings,
    script:
        "../scripts/sweep/cell.py"


rule sweep_summary:
    input:
        cells=SWEEP.cell_files(rules.sweep_cell.output.table),
        timings=SWEEP.cell_files(rules.sweep_cell.output.timing),
        code=imported_by("sweep/summary.py"),
    output:
        table="results/sweep.parquet",
        summary="results/sweep_summary.parquet",
        timing="results/timings/sweep.parquet",
    log:
        "results/logs/sweep/summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(**config["sweep"]),
    script:
        "../scripts/sweep/summary.py"


rule sweep_figure:
    input:
        summary=rules.sweep_summary.output.summary,
        code=imported_by("sweep/figure.py"),
    output:
        **figure_files("sweep", "Sweeps"),
    log:
        "results/logs/figures/sweep.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/sweep/figure.py"


rule sweeps:
    """The sweep's tables and figure."""
    input:
        rules.sweep_summary.output,
        rules.sweep_figure.output,


DEFAULT_TARGETS.extend(rules.sweeps.input)
