"""Maps, plots, pages and the files handed to an engineer."""
