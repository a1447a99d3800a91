# Public data, fetched once and checked. Compute nodes often have no network, so this runs locally.

from planning.real_data import RealData

DOWNLOADS = RealData(config)


rule download:
    input:
        local=DOWNLOADS.local_copy,
        code=imported_by("downloads/download.py"),
    output:
        file="results/downloads/{name}.{suffix}",
    log:
        "results/logs/downloads/{name}.{suffix}.log",
    wildcard_constraints:
        name=r"\w+",
        suffix="csv|nc",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        settings=DOWNLOADS.download_settings,
    script:
        "../scripts/downloads/download.py"
