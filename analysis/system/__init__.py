"""The solver's path through the years of a system of cities, and its tables."""
