"""The papers' genetic algorithms, and their evolution program for valves."""
