"""Text in the JAGS language to a tree with positions, and back."""
