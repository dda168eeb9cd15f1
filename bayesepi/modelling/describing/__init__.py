"""What a model says of an outbreak: its paths, Rt, peak and final size."""
