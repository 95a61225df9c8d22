"""Scan tiles, roots, error estimates, stability limits and mode shapes."""
