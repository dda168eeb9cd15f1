"""Members' draws to predictions for each period. `predicting.py` has the route."""
