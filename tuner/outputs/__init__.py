"""Writing a study's tuned constants as a constants file, a patch or the files of a model."""
