"""Plans and bounds for horizons of many lives, where the exact model is too large or too weak."""
