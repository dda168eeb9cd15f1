from bayesepi.blocks.delays import generation_from_lag_0 as generation_weights
from bayesepi.blocks.delays import mean_days
from bayesepi.blocks.delays import partial_sums as delay_stages

__all__ = ["delay_stages", "generation_weights", "mean_days"]
