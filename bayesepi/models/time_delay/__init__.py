"""The time-delay models of Shao, Chen, Cheng and Chen 2020."""
