"""Instruments that are still acquiring: growing files, folders and sockets."""
