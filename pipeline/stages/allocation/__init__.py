"""From flows to what each user pays of each branch."""
