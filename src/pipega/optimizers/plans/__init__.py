"""What a sum of money should buy, and when."""
