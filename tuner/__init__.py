"""Tune heart-rate algorithms for wrist PPG under motion."""
