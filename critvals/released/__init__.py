"""What earlier releases left behind: their module paths, and the methods that have since been corrected."""
