"""`trend`: a pooled regression on recent growth."""
