"""What the methods for a farm's fast logs share."""
