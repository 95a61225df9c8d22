"""Smooth curves from the rows of tables, and what physics demands where the rows are poor or missing."""
