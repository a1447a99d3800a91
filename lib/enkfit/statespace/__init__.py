"""The hidden Markov model: the problem, the augmented state, the quantities to estimate, and the
one forecast step that the filter and `simulate` share.
"""
