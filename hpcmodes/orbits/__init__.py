"""Turning points, frequencies and the (r+, x) library."""
