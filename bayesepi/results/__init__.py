"""Posterior draws to predictions, summaries and summary."""
