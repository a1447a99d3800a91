"""Reading and writing files: observations, studies and result tables."""
