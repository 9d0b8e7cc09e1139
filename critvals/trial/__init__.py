"""A validated trial: its columns, arms, outcome coding and design, and checks of the assumptions."""
