"""The compiled operators that the papers' algorithms are composed of."""
