"""Central, deterministic methods to compare with (thesis 2.3), and the Cramér-Rao bound."""
