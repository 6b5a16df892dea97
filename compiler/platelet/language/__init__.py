"""Text to a tree with positions, and back: the JAGS language and YAML specs."""
