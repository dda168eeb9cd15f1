"""The chance that an outbreak is over."""
