"""Three-phase signals, cut into grid cycles."""
