"""A file as a DataFrame of numbers, dates and text."""
