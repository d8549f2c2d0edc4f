"""What the reader moves, picks and is asked: sliders, menus and questions."""
