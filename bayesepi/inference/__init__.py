"""Sampling, diagnostics, the fit and its storage."""
