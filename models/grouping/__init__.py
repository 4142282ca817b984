"""Two-stage grouping of maintenance into windows, after Islam and Vatn (2023)."""
