"""Estimators of the city's parameters, on arrays. docs/estimation.md describes each."""
