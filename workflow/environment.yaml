# Jobs run in the Python that runs Snakemake, where enkfit is installed, and need nothing more.
channels: [conda-forge]
dependencies: []
