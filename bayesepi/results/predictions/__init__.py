"""Members' draws to predictions for each period."""
