"""Monitor agents and their STAMP packets."""
