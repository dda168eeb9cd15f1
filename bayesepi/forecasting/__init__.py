"""Fitting many locations and members, forecasts as draws, and hub files."""
