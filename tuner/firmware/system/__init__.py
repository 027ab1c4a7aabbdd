"""Processes, scratch folders and caches, which the other folders share."""
