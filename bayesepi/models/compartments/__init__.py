"""SIR, SEIR, SLIR and network SIRS."""
