"""What every layer uses: errors, numbers, seeds and intervals, compilation and threads."""
