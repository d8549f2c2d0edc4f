"""What a symmetry is good for: straightening an equation, lowering its order, and carrying solutions."""
