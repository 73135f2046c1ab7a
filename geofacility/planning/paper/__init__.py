"""`method="paper"`: a plan by the printed algorithms, in place of the search."""
