"""The Rt model: a stochastic renewal process behind the default's growth, Rt and R0."""
