"""The bias, coverage and cost of enkfit's own methods."""
