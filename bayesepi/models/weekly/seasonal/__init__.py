"""`seasonal`: a yearly curve that all locations share."""
