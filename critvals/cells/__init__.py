"""What a cell or a column's name means, whatever file it came from."""
