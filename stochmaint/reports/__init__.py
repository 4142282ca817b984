"""Results for people: summaries, plots and exports."""
