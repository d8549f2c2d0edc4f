"""Pictures and pages that need no kernel."""
