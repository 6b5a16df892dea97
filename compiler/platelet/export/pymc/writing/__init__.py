"""An outline as the lines of a script, which computes sizes and places from its data."""
