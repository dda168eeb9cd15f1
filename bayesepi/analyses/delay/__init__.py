"""Delay distributions fitted to a line list."""
