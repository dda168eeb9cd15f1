"""Forecasts as the hubs take them."""
