"""The recharge oscillator on reanalysis data."""
