"""`fit` and the `Fit` that it returns, and what is built of several fits: windows and
comparisons.
"""
