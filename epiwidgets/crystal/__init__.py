"""The Crystal language: its grammar, its interpreter, and its models as ordinary ones."""
