"""The Hamiltonian between the functions, and the quality of its bands."""
