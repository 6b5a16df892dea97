"""The exporter that works element by element, with shapes and places fixed for the data."""
