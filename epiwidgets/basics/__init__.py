"""What every other part stands on: errors, argument checks, decoding, and the limits on time and size."""
