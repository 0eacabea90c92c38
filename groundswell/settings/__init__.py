"""Every table of settings, and how presets, files and flags are laid over each other."""
