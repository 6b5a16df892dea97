"""The tree as a graph of variables; with data, as shapes, elements, values and random terms."""
