"""Tables to Matplotlib axes."""
