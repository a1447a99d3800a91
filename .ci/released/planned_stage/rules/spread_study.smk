# A rule with a plan, whose script lies in its stage's folder.

from planning.spread import Spread

SPREAD = Spread(config)


rule spread_study:
    input:
        study="examples/nile/study.yaml",
        code=imported_by("spread/study.py"),
    output:
        table="results/spread_Ne{members}.parquet",
        name="results/spread_Ne{members}.txt",
    log:
        "results/logs/spread_Ne{members}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=SPREAD.study_settings,
    script:
        "../scripts/spread/study.py"


DEFAULT_TARGETS.append("results/spread_Ne10.parquet")
