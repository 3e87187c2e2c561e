"""Which links' delays follow from the paths between a given set of monitors."""
