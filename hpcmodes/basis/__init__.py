"""Potential-density pairs."""
