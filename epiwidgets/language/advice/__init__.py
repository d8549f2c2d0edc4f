"""What to tell someone whose text is refused. A rewrite is offered only where the meaning is plain."""
