"""What users take away: a PyMC program, or a whole ported folder."""
