"""A density to draws: NUTS for the smooth coordinates, and Gibbs or slice steps for the rest."""
