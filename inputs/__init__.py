"""The study schema, file readers and their errors."""
