"""A user's stage, in a folder of its own."""
