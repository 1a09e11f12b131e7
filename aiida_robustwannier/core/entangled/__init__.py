"""The choice of a subspace of bands that no gap isolates."""
