"""Changes to an outline that leave the posterior as it is, and let PyMC sample it well."""
