# What a sensor tells its neighbours, on sensors/ID/belief. docs/protocol.md explains the exchange.
# It is flat because each nested message costs rclpy more than all these fields together.

int64 clock        # the latest slot that has ended by the sender's clock
int64 slot         # the slot this message is about
uint64 digest      # of the sender's particles in that slot
uint32 settings    # fingerprint of the site-wide settings, which must match
uint32 sequence    # gaps measure loss
uint32 step        # of the slot's exchange
bool finished      # the sender has closed that slot
string sender
string[] unheard   # neighbours that the sender does not hear
string[] awaiting  # neighbours asked to say this step again

# bp-tree: the sender's place in the spanning tree. The higher term wins, then the lower root.
uint32 term
uint32 depth
string root    # empty for other methods
string parent  # empty at the root

# Other methods: the sender's view of the network. The entries are sent when digests differ.
uint64 census_digest
CensusEntry[] census

# What some set of sensors learned in this slot.
bool has_tally
int64 slowest_clock
Evidence[] evidence
Readings[] readings  # flooding only

# Sent when particle digests differ; the list may then be empty. Such a message has no tally, and
# `evidence` then has an entry for each set, whose `terms` are the track's recent sightings and misfit.
bool has_particles
ParticleSet[] particles
