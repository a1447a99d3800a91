"""The scheme for an ensemble far smaller than the state: the taper, the LETKF and its smoother."""
