"""The map g that is accelerated: plain, by a KSP, by an NPC, or with bounds."""
