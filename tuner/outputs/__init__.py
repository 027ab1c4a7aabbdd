"""What a study hands over, written as a constants file, a patch or the files of a model."""
