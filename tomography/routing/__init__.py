"""Where packets go: shortest paths, ECMP, and which paths a plan may use."""
