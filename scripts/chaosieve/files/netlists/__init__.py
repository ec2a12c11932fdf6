"""From the SPICE netlist of a linear circuit to a system with random parameters.

Start with the two steps. `flat` reads the file (`cards`), follows its dot commands (`commands`),
writes out its subcircuits (`hierarchy`) and makes a part of each element (`elements`), whose values
`scope` evaluates. `circuit` turns these parts into matrices by modified nodal analysis (`nodal`).
docs/netlists.md says what is read, and how the simulators' dialects differ.
"""
