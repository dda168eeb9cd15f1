"""From files and frames to validated counts, each with its period."""
