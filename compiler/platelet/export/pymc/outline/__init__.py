"""A model as statements over whole loops, with no need of data."""
