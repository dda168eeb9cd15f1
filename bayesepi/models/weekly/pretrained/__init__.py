"""`pretrained`: a network trained on other epidemics, and its update."""
