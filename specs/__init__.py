"""The library of ready models, shipped as package data."""
