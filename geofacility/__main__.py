"""`python -m geofacility` is the `geofacility` command."""

from geofacility.cli import main

if __name__ == "__main__":
    main()
