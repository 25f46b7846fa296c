"""The agents of a system of cities."""
