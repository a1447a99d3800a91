"""`fit` and the `Fit` that it returns, with its summary and forecast; and what is built of several
fits: windows, comparisons, the bootstrap and the choice of a closure.
"""
