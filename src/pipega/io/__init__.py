"""Text, tables and YAML in, as people save them, and atomic outputs."""
