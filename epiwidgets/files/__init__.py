"""Tables in; scenarios in and out."""
