"""Posterior draws to predictions, summaries and findings."""
