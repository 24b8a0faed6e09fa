"""The native engine, which solves the loop equations of gravity networks for many designs at once."""
