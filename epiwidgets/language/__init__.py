"""Text to Model: the model text and Crystal programs, on one expression grammar."""
