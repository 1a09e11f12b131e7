"""The work chains, and in `decisions` the choices that they make."""
