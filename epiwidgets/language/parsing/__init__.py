"""Text to tokens, and tokens to syntax trees: the grammars, which share one of expressions."""
