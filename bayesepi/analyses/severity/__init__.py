"""The share of cases that have an outcome, such as death."""
