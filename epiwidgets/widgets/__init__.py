"""Live views. They hold no mathematics."""
