"""Long jobs: workers, random streams, progress and signals."""
