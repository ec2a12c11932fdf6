# The netlist gives R1 to R4 and C1 to C4 their tolerances; these are the op-amps' bandwidths.
netlist: data/lowpass.cir
tolerances:
  X*.C1: {distribution: lognormal, variation: 30%}
