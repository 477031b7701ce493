"""What the vehicle flies in: our model, Gazebo, jMAVSim or SIH, behind one small protocol."""
