"""Claims, the rules that judge them, and their certificates."""
