"""Studies: the YAML file, the user's code that it names, running it, and its files and report."""
