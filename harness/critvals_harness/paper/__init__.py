"""The studies of Li and Imai, rerun. Their published figures are quoted for comparison alone."""
