"""Households, firms and developers of the sorting city."""
