"""The eliminations that an implicit step needs, written to stay inside one compiled loop."""
