"""What the maximiser asks of a likelihood, and the linear surrogate that answers it cheaply."""
