"""Road graphs, traffic assignment and travel times by mode."""
