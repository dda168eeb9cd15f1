"""What other epidemics have taught: a pretrained network, its update, and fitted constants."""
