"""What is measured in the land-use economy alone."""
