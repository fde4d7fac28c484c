# With `scope: nearby`, what a sensor tells its neighbours, on sensors/ID/relay.
# docs/many-targets.md explains the exchange.

int64 clock        # the latest slot that has ended by the sender's clock
int64 slot         # the slot this message is about
uint32 settings    # fingerprint of the site-wide settings, which must match
uint32 sequence    # gaps measure loss
uint32 step        # of the slot's exchange
string sender
string[] unheard   # neighbours that the sender does not hear
string[] awaiting  # neighbours asked to say this step again

# In step 0 the sender's own bulletin, and later those that were new to it in the step before.
# They are packed one after another, because each nested message costs rclpy more than all of these
# fields together. bp_tracking/wire/relay.py gives the layout.
bool has_bulletins
uint8[] bulletins

# Particles for the standbys that the sender's claims name. `qualities` has one entry for each set,
# whose `terms` are the track's recent sightings and misfit.
ParticleSet[] checkpoints
Evidence[] qualities
