"""The hidden Markov model: the problem, its times and cycles, the augmented state, the quantities
to estimate, and the one forecast step that the filter and `simulate` share.
"""
