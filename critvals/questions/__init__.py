"""From a file and what is asked of it to the answer, as the commands do it."""
