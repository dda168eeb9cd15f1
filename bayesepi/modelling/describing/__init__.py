"""What a model says of an outbreak: its paths, peak and final size."""
