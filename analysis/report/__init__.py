"""Figures and the report page, drawn from result tables alone."""
