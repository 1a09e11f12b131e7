"""Functions with the symmetry of the crystal: their sites, their representations and their names."""
