"""Searches for the maximum of the likelihood, one to a file, with the objective that they share
and the one check of convergence in which they all end.
"""
