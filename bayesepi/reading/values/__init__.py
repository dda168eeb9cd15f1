"""Cells to dates, numbers, names and strata."""
