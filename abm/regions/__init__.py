"""The agents that only regions have."""
