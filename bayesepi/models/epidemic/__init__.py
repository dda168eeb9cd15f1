"""`epidemic`: infections in pooled regions, effects on their Rt, and the streams that show them."""
