# Snakemake applies these to every run, over any --profile, so nothing here is about one machine.
rerun-incomplete: true  # a killed job starts again, from its checkpoint
show-failed-logs: true
scheduler: greedy  # the default solver takes longer to choose than many of our jobs take to run
