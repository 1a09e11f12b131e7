"""The parsers of the CalcJobs."""
