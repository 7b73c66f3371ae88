"""The parts of `sweep`: scenarios with changed values, and with sources of variability switched off."""
