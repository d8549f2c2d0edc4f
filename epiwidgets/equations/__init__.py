"""A model's equations without its values: their structure, their functions and their typesetting."""
