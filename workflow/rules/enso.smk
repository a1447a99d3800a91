# The recharge oscillator on reanalysis data. It is not part of the default run.

from planning.real_data import ENSO_WORK, RealData

ENSO = RealData(config)


rule enso_fit:
    input:
        study=ENSO.enso_study,
        data="results/downloads/enso_indices.nc",
        code=imported_by("enso/fit.py"),
    output:
        score="results/enso/{candidate}/score.parquet",
        estimates="results/enso/{candidate}/estimates.parquet",
        forecasts="results/enso/{candidate}/forecasts.parquet",
    log:
        "results/logs/enso/{candidate}.log",
    wildcard_constraints:
        candidate=r"[^/]+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(ENSO_WORK),
        runtime=runtime_for(ENSO_WORK),
    params:
        settings=ENSO.enso_settings,
    script:
        "../scripts/enso/fit.py"


rule enso_summary:
    input:
        score=lambda w: ENSO.enso_parts(rules.enso_fit.output.score),
        forecasts=lambda w: ENSO.enso_parts(rules.enso_fit.output.forecasts),
        code=imported_by("enso/summary.py"),
    output:
        ranking="results/enso/ranking.parquet",
        skill="results/enso/skill.parquet",
        targets="results/enso/targets.parquet",
    log:
        "results/logs/enso_summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(),
    script:
        "../scripts/enso/summary.py"


rule enso_figure:
    input:
        ranking=rules.enso_summary.output.ranking,
        skill=rules.enso_summary.output.skill,
        forecasts=lambda w: ENSO.enso_parts(rules.enso_fit.output.forecasts),
        code=imported_by("enso/figure.py"),
    output:
        **figure_files("enso", "Real data"),
    log:
        "results/logs/figures/enso.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/enso/figure.py"


rule enso:
    """Recharge oscillators, ranked, and the skill of their forecasts."""
    input:
        rules.enso_summary.output,
        rules.enso_figure.output,
