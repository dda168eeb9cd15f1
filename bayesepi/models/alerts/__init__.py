"""What a series reports in ordinary times, and how unusual a count is against that."""
