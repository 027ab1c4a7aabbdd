"""Finding the recordings in files, folders, zip files and manifests."""
