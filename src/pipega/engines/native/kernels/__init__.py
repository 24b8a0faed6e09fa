"""The compiled parts of the native engine."""
