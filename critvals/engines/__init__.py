"""Places that hold rows and can sum them: databases, lazy frames and files. They interpret nothing."""
