"""What every other part shares: the model, its results and its errors."""
