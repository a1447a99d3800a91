"""The user's own models and observations."""
