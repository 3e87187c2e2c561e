"""Self-contained HTML pages: a run's report, a plan's map, and the page of a watch."""
