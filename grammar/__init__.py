"""The grammars and the YAML schema, shipped as package data."""
