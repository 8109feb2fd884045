"""Runs drawn, summed up and calibrated from."""
