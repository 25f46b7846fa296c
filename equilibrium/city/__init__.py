"""The sorting city. docs/city.md gives the notation."""
