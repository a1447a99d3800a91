"""What the scripts of several stages use. A rule depends on just the modules that it imports."""
