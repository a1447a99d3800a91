# enkfit's own methods on the paper's experiments: bias, coverage and cost, against their targets.

from planning.accuracy import Accuracy
from planning.estimate import SYSTEM_OF

ACCURACY = Accuracy(config)


rule accuracy_intervals:
    input:
        observations=standard_data(OBSERVATIONS, "additive"),
        code=imported_by("accuracy/intervals.py"),
    output:
        table="results/accuracy/intervals_r{replicates}.parquet",
    log:
        "results/logs/accuracy/intervals_r{replicates}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(ACCURACY.interval_work),
        runtime=runtime_for(ACCURACY.interval_work),
    params:
        settings=ACCURACY.filter_settings(
            start=config["noise"]["start"],
            gradient=config["accuracy"]["gradient"],
            **config["nature"]["additive"],
        ),
    script:
        "../scripts/accuracy/intervals.py"


rule accuracy_searches:
    input:
        observations=lambda w: ACCURACY.searched_data(OBSERVATIONS, SYSTEM_OF[w.experiment]),
        code=imported_by("accuracy/searches.py"),
    output:
        table="results/accuracy/searches_{experiment}.parquet",
    log:
        "results/logs/accuracy/searches_{experiment}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(ACCURACY.search_work),
        runtime=runtime_for(ACCURACY.search_work),
    params:
        settings=ACCURACY.search_settings,
    script:
        "../scripts/accuracy/searches.py"


rule accuracy_sampling:
    input:
        observations=ACCURACY.searched_data(OBSERVATIONS, "additive"),
        nature=ACCURACY.searched_data(NATURE, "additive"),
        code=imported_by("accuracy/sampling.py"),
    output:
        table="results/accuracy/sampling.parquet",
    log:
        "results/logs/accuracy/sampling.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(ACCURACY.search_work),
        runtime=runtime_for(ACCURACY.search_work),
    params:
        settings=ACCURACY.filter_settings(
            seeds=config["accuracy"]["searches"]["seeds"], **config["nature"]["additive"]
        ),
    script:
        "../scripts/accuracy/sampling.py"


rule accuracy_summary:
    input:
        intervals=ACCURACY.interval_files(rules.accuracy_intervals.output.table),
        searches=expand(rules.accuracy_searches.output.table, experiment=list(SYSTEM_OF)),
        sampling=rules.accuracy_sampling.output.table,
        paper=ACCURACY.all_replicates(
            TRACE,
            "noise",
            experiment="noise",
            method=["em", "nr"],
            starts="0-0",
            **pick(config["filter"], "cycles", "members"),
        ),
        code=imported_by("accuracy/summary.py"),
    output:
        targets="results/accuracy.parquet",
        curves="results/accuracy/curves.parquet",
        bound="results/accuracy/bound.parquet",
    log:
        "results/logs/accuracy/summary.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(alpha_q=config["nature"]["additive"]["alpha_q"]),
    script:
        "../scripts/accuracy/summary.py"


rule accuracy_figure:
    input:
        curves=rules.accuracy_summary.output.curves,
        bound=rules.accuracy_summary.output.bound,
        code=imported_by("accuracy/figure.py"),
    output:
        **figure_files("accuracy", "Accuracy"),
    log:
        "results/logs/figures/accuracy.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(),
        runtime=runtime_for(),
    params:
        settings=settings(alpha_q=config["nature"]["additive"]["alpha_q"]),
    script:
        "../scripts/accuracy/figure.py"


rule accuracy:
    """The table of targets, and the figure of error against filter runs."""
    input:
        rules.accuracy_summary.output,
        rules.accuracy_figure.output,


DEFAULT_TARGETS.extend(rules.accuracy.input)
