"""The paper's claims beside our results."""
