"""Large states and long windows."""
