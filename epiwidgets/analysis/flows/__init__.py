"""The flows that a model's rates amount to, however they were typed."""
