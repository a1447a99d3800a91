"""The ensemble filter: its loop over cycles and its sampling of noise. The analysis and the
smoother come from a scheme, `dense` or `local`, which is chosen once in `setup`. `linear`
fits a linear model to one of the filter's runs.
"""
