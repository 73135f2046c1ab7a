"""Choosing among given sites, and proving the choice, as docs/methods/given-sites.md explains."""
