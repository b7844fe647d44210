"""Statistics, tables and charts of stored runs."""
