"""A folder for each family of models. `catalogue.py` lists those that a user can name."""
