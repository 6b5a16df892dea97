"""Text to a tree with positions, and back. Knows nothing else."""
