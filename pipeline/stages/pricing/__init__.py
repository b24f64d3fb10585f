"""The stages that turn flows into charges."""
