"""The answer in plain sentences, for the page, the terminal and notebooks."""
