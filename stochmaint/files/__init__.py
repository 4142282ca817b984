"""Reading and writing problems, results and tables."""
