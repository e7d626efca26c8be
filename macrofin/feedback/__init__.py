"""Rules of behaviour, and the spiral that follows them until they settle."""
