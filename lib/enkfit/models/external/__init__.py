"""A model that is a program of its own: its arguments, its state files and its process."""
