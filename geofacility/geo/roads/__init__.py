"""From a layer of lines to the cost of trips between places beside them."""
