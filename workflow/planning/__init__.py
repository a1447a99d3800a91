"""What the rules need before any job runs: its files, its settings and its size.

A stage's plan is a class in the module of that name. Nothing here needs a running Snakemake.
"""
