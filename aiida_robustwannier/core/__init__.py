"""The mathematics, on arrays. `docs/method.md` has the notation."""
