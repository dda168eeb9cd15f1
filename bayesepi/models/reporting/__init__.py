"""The model of reporting delays behind a nowcast."""
