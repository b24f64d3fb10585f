"""Every series of a study, matched to the network and put on its periods."""
