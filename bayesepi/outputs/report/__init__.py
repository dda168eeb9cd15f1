"""Tables to words and pages."""
