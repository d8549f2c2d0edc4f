"""The panels that open under the Fit tab."""
