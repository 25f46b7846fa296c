"""Each economy's equations, its inversion and its solver."""
