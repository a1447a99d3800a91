# The names that docs/extending.md lists in its tables, and that its example does not use.


rule spread_figure:
    input:
        nature=spread_data(NATURE),
        observations=spread_data(OBSERVATIONS),
        code=imported_by("spread_figure.py"),
    output:
        **figure_files("spread", "Spread"),
    log:
        "results/logs/spread_figure.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(replicates=unbatch("0-1"), **config["spread"]),
    script:
        "../scripts/spread_figure.py"


DEFAULT_TARGETS.extend(rules.spread_figure.output)
