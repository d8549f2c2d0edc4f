"""Break points: the times at which a model's rates jump or bend, and at which no step may look across."""
