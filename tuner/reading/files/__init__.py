"""Listing, opening and unpacking files, within limits."""
