"""The papers' claims and the rules that judge them, with a folder for each paper."""
