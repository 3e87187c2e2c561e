"""One module a format. Each makes a Draft, and applies no policy."""
