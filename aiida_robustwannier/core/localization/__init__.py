"""The minimisation of the spread, and the search among its minima."""
