"""The tables, figures and claims of each built-in study."""
