"""What each of a table's other columns is: its signal, its turbine and its unit."""
