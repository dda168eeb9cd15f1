"""The mathematics: parameters to trajectories, with gradients. No priors and no files."""
