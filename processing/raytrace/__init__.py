"""Air-to-ground campaigns, simulated with Sionna RT."""
