"""The hidden Markov chain of a layer: its transitions, its filter, and the smoothers."""
