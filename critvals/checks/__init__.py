"""Signs in the data that the guarantee does not hold. Together they warn of under 1% of sound trials."""
