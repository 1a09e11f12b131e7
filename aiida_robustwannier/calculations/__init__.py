"""The calcfunctions and CalcJobs."""
