"""Drawing from plain arrays. Nothing here knows a band."""
