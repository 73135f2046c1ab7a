"""What else would do: where each new facility could stand instead, while the others stay."""
