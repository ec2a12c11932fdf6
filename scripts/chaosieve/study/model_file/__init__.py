"""Reading a model file: the random parameters, and the system that depends on them.

Start at `model`. `model_schema` and `parameter_schema` declare the file's keys, and `scipy_laws`
translates a law that is given as a Python object. `matrix_entry` reads one matrix, and
`system_forms` makes a system of several, with the checks in `dampings`. For a SPICE netlist,
`netlist_model` and `tolerances` build the circuit, and `netlist_defaults` fills in
the study's keys.
"""
