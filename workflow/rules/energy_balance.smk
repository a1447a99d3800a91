# The three-box energy balance model on CMIP6 runs. It is not part of the default run.

from planning.real_data import RealData

BALANCE = RealData(config)


rule energy_balance_runs:
    input:
        runs="results/downloads/cmip6_runs.csv",
        fits="results/downloads/cmip6_fits.csv",
        code=imported_by("energy_balance/runs.py"),
    output:
        runs="results/energy_balance/runs.parquet",
        published="results/energy_balance/published.parquet",
    log:
        "results/logs/energy_balance/runs.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(seed=0),
    script:
        "../scripts/energy_balance/runs.py"


rule energy_balance_fit:
    input:
        study=BALANCE.balance_study,
        runs=rules.energy_balance_runs.output.runs,
        published=rules.energy_balance_runs.output.published,
        code=imported_by("energy_balance/fit.py"),
    output:
        fits="results/energy_balance/parts/{job}_of_{jobs}.parquet",
    log:
        "results/logs/energy_balance/{job}_of_{jobs}.log",
    wildcard_constraints:
        job=r"[1-9]\d*",
        jobs=r"[1-9]\d*",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(BALANCE.balance_work),
        runtime=runtime_for(BALANCE.balance_work),
    params:
        settings=BALANCE.balance_settings,
    script:
        "../scripts/energy_balance/fit.py"


rule energy_balance_summary:
    input:
        fits=lambda w: BALANCE.balance_parts(rules.energy_balance_fit.output.fits),
        code=imported_by("energy_balance/summary.py"),
    output:
        fits="results/energy_balance/fits.parquet",
        targets="results/energy_balance/targets.parquet",
    log:
        "results/logs/energy_balance/summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(),
    script:
        "../scripts/energy_balance/summary.py"


rule energy_balance_figure:
    input:
        fits=rules.energy_balance_summary.output.fits,
        code=imported_by("energy_balance/figure.py"),
    output:
        **figure_files("energy_balance", "Real data"),
    log:
        "results/logs/figures/energy_balance.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/energy_balance/figure.py"


rule energy_balance:
    """Each CMIP6 run's climate sensitivity with an interval, beside the published fit."""
    input:
        rules.energy_balance_summary.output,
        rules.energy_balance_figure.output,
