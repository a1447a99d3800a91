"""The linear surrogate of a model: how it is read off a run, and its exact Kalman filter."""
