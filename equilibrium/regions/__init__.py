"""Regions that trade and between which people move (Redding 2016)."""
