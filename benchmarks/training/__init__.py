"""The stages of train.py."""
