"""The cross-country analysis: response scores and classes, linked countries and detection."""
