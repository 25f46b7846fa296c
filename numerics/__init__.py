"""Numerical tools that know nothing about cities."""
