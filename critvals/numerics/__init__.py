"""Arrays, and the compiler that speeds up formulas on them."""
