"""Reading trial files and settings, and writing outputs safely."""
