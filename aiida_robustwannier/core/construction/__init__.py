"""A continuous frame from parallel transport, with its obstruction removed."""
