"""One module for each peer. Loading a model is off the clock, as it is for Hyloom."""
