"""The scheme for an ensemble that is used as it is: one ETKF for the whole state, and its smoothers."""
