"""``linktomo measure``: the link delays of a real network, which has no ground truth."""
