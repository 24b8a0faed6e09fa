"""Re-analysis, statistics, claims and lower bounds."""
