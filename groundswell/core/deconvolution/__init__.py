"""Blind deconvolution: reflectors and pulse from the traces alone."""
