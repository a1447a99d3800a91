# A closure learnt on the set-up of Brajard et al. (2021). It is not part of the default run.

from planning.brajard import Brajard

BRAJARD = Brajard(config)


rule brajard_skill:
    input:
        code=imported_by("brajard/skill.py"),
    output:
        skill="results/brajard/parts/skill_r{replicate}.parquet",
        terms="results/brajard/parts/terms_r{replicate}.parquet",
    log:
        "results/logs/brajard/skill_r{replicate}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(BRAJARD.skill_work),
        runtime=runtime_for(BRAJARD.skill_work),
    params:
        settings=BRAJARD.skill_settings,
    script:
        "../scripts/brajard/skill.py"


rule brajard_summary:
    input:
        skill=lambda w: BRAJARD.replicate_files(rules.brajard_skill.output.skill),
        terms=lambda w: BRAJARD.replicate_files(rules.brajard_skill.output.terms),
        code=imported_by("brajard/summary.py"),
    output:
        skill="results/brajard/skill.parquet",
        terms="results/brajard/terms.parquet",
        targets="results/brajard/targets.parquet",
    log:
        "results/logs/brajard/summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=BRAJARD.summary_settings,
    script:
        "../scripts/brajard/summary.py"


rule brajard_figure:
    input:
        skill=rules.brajard_summary.output.skill,
        code=imported_by("brajard/figure.py"),
    output:
        **figure_files("brajard", "Selection"),
    log:
        "results/logs/figures/brajard.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(),
    script:
        "../scripts/brajard/figure.py"


rule brajard:
    """Forecast skill on the set-up of Brajard et al. (2021), with its figure."""
    input:
        rules.brajard_summary.output,
        rules.brajard_figure.output,
