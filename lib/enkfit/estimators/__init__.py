"""Searches for the maximum of the likelihood, one to a file, and its uncertainty."""
