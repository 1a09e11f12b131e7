"""What the work chains share: exit codes, the cap on jobs, restarts and resources."""
