"""From the columns of a trial to a uniform band, and the subgroups that it guarantees."""
