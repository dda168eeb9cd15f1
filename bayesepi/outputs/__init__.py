"""Results as plots, pages and saved fits."""
