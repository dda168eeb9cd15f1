"""What pages are made of: text, tables and charts."""
