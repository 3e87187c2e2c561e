"""The noise study: what real probes add to a delay, and what that does to the estimates."""
