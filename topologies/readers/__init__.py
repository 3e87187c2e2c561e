"""One module per input format. Each returns a Draft; ``detect.py`` chooses the reader."""
