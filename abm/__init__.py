"""Agents, their shocks and the step loop. Nothing here may import a solver."""
