"""Writes out the statements that have an index, so that all that follows sees plain names such as S[child]."""
