"""Why a user pays what it pays, and who pays for a branch, from the stored results alone."""
