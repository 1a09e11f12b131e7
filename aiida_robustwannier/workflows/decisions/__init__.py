"""What the work chains decide, as plain functions that need no database."""
