"""From a SPICE netlist of a linear circuit to a random system and a study's defaults."""
