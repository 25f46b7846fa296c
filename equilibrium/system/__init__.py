"""A system of cities, year by year (Faucheux; Waisman and Grazi)."""
