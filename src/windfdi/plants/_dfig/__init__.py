"""The 2 MW doubly-fed turbine of Talebi, Sadrnia and Darabi (2014), with electrical faults."""
