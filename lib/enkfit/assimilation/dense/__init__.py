"""The scheme for an ensemble that is used as it is: one ETKF, and its smoothers."""
