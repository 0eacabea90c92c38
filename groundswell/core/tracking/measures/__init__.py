"""What is worked out from picks: distances, depths, doubts and alarms."""
