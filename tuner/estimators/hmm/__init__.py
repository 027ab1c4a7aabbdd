"""A probability over heart rate: spectra, the model, and the tracker."""
