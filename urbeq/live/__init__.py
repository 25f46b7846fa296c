"""`urbeq explore`: Mesa's live page for a study."""
