"""Whether an answer fits its counts. Those that precede the fit are in `nowcasting/surprise.py`."""
