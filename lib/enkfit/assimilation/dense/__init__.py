"""The scheme for an ensemble that is used as it is: the ETKF and its smoothers."""
