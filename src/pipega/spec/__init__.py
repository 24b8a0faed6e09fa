"""What is asked: decisions, price lists, loadings, limits and objectives."""
