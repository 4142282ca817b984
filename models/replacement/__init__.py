"""The replacement model: its data, its laws on a grid, and its policies."""
