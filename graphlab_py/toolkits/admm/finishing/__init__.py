"""What happens between runs: checking their claims, and polishing a point that the iteration cannot finish."""
