# The paper's claims set beside our results, and the evidence for how we read it.

from planning.scorecard import Scorecard

SCORECARD = Scorecard(config)


rule evidence:
    input:
        observations=standard_data(OBSERVATIONS, "additive", replicates=SHOWN),
        climate=CLIMATE.format(scheme="truth"),
        summary=SUMMARY.format(experiment="identification", replicates=SHOWN),
        code=imported_by("scorecard/evidence.py"),
    output:
        table="results/evidence.parquet",
    log:
        "results/logs/evidence.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_for(SCORECARD.evidence_work),
        runtime=runtime_for(SCORECARD.evidence_work),
    params:
        settings=settings(
            model=model_settings(),
            spin_up=config["nature"]["spin_up"],
            **pick(config["nature"], "additive", "walk"),
            **pick(config["filter"], "cycles", "members"),
            windows=config["noise"]["windows"],
            trials=config["scorecard"]["trials"],
        ),
    script:
        "../scripts/scorecard/evidence.py"


rule scorecard:
    """Each claim of the paper's section 4, with a computed verdict."""
    input:
        likelihood=SCORECARD.all_replicates(LIKELIHOOD, "likelihood"),
        noise=SCORECARD.all_replicates(SUMMARY, "noise", experiment="noise"),
        parameters=SCORECARD.all_replicates(SUMMARY, "parameters", experiment="parameters"),
        identification=SCORECARD.all_replicates(
            SUMMARY, "identification", experiment="identification"
        ),
        sensitivity=SCORECARD.all_replicates(SENSITIVITY, "identification"),
        densities=expand(CLIMATE, scheme=CLIMATE_SCHEMES),
        evidence=rules.evidence.output.table,
        code=imported_by("scorecard/scorecard.py"),
    output:
        table="results/scorecard.parquet",
        markdown="results/scorecard.md",
        html=report(
            "results/scorecard.html", caption="../report/scorecard.rst", category="Scorecard"
        ),
    log:
        "results/logs/scorecard.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=settings(
            alpha_q=config["nature"]["additive"]["alpha_q"],
            walk=config["nature"]["walk"],
            interval=config["nature"]["interval"],
            **config["filter"],
            **pick(config["scorecard"], "replicates"),
        ),
    script:
        "../scripts/scorecard/scorecard.py"


DEFAULT_TARGETS.extend(rules.scorecard.output)
