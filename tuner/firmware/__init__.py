"""Firmware and other programs, described by a TOML file and run outside this process."""
