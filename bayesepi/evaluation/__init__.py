"""LOO, leave-future-out, scores and backtests."""
