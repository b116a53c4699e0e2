"""How a solution moves with its problem's parameters (Fiacco, 1976)."""
