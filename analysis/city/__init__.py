"""What is measured in the city alone."""
