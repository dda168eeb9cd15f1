"""The other questions: backtests, comparisons, delays and countries."""
