"""A line or a day as a client gets it: by chainage, in stations, and on their grid."""
