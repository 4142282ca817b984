"""The methods of `replacement`."""
