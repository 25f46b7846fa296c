"""The agents that only the land-use economy has."""
