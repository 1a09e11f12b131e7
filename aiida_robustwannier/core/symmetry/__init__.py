"""The symmetries of a set of bands, recovered from their overlaps."""
