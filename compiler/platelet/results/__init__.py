"""Summaries, tables, plots and files."""
