"""Models whose rates or events repeat: their period, their R₀, and the orbit diagram."""
