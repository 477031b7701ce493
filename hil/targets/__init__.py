"""What flies, behind one small protocol."""
