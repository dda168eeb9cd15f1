"""The renewal model, and its form with a changing detection rate."""
