"""The linear stand-in for a model: how it is read off a run, and its exact Kalman filter."""
