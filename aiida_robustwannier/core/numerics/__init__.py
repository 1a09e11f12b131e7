"""Linear algebra, L-BFGS and threads. Nothing here knows of crystals."""
