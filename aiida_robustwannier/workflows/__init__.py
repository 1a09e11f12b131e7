"""The work chains and their calcfunctions, which keep their modules: AiiDA stores the path of each."""
