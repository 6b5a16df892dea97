"""A bound network to the log density that is sampled, with all that can be integrated out gone."""
