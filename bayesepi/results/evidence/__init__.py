"""How earlier forecasts did against the counts that came."""
