"""JAGS and R scripts to a model with its data and settings, and from there to a ported folder."""
