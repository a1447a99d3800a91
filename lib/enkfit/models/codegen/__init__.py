"""Rewriting a NumPy tendency as compiled code in which members run side by side."""
