"""The stages of a study, from dispatch to tables."""
