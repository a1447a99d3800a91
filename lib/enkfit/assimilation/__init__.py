"""The ensemble filter, its smoothers, and the likelihood and score that they give."""
