"""From one recording's streams to recordings with names, subjects and a reference."""
