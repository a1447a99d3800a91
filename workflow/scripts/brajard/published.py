"""Their relative RMSE, read from a plot in their paper. Their method was not rerun."""

LEAD = 2.0  # in units of the model's time
PUBLISHED = {"no closure": 0.73, "noisy observations": 0.455, "perfect observations": 0.235}
