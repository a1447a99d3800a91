"""The mark to match."""

# The RMSE of Niño 3.4 by lead in months, from the package xro (Zhao et al. 2024) with T and h,
# seasonal and quadratic terms, trained to 2011 and started from 2012 on.
XRO_RMSE = {3: 0.398, 6: 0.592, 12: 0.778, 18: 0.805}
