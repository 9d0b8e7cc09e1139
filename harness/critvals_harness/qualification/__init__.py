"""Evidence that one installation computes rightly, for users who must document that."""
