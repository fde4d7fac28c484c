"""How sensors run the filter together: slots, messages, links and the sum over the network."""
