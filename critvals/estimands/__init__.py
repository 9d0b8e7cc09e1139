"""What is estimated: its formulas, its costs, its words and its true value, in one class."""
