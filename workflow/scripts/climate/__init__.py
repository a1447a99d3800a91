"""Long free runs of nature and of the identified models."""
