"""The inputs of `WannierizeWorkChain`, from a protocol and the choices of a user."""
