"""The syntax of an .inp file, as EPANET 2.3's own reader takes it (input2.c, input3.c and rules.c)."""
