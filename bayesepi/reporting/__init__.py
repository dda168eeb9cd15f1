"""Plots, plain words and the HTML report."""
