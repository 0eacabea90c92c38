"""The hidden-Markov layer tracker of Nicoli, Rampa and Spagnolini (2002)."""
