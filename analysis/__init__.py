"""Tables and comparisons made from solved and simulated economies."""
