"""The stages that turn flows into what each user pays of each branch."""
