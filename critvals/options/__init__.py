"""Options: how each is declared, and how a message names it."""
