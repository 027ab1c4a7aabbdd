"""Profiles, which are the result of tuning: their content, their files, and running them."""
